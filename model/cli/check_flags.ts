// The flags of a check, as options.

import process from "node:process";
import { isPermitted } from "../core/permission.ts";
import { count } from "../core/wording.ts";
import type { VerifyOptions } from "../options.ts";
import { type Launch, locate } from "./launch.ts";
import type { Flags } from "./flags.ts";
import { showProgress } from "./terminal.ts";

export const VALUED = [
  "threads",
  "rounds",
  "mode",
  "property",
  "runs",
  "seed",
  "replay",
  "max-states",
  "crashes",
  "seconds",
  "preemptions",
  "timeouts",
  "html",
  "ignore",
  "timers",
];
export const SWITCHES = [
  "json",
  "no-reductions",
  "exact",
  "no-live",
  "allow-io",
  "trace",
  "keep-going",
];

export const EXIT_CODES = {
  verified: 0,
  passed: 0,
  violated: 1,
  refused: 2,
  inconclusive: 3,
};

export function optionsOf(flags: Flags, launch: Launch): VerifyOptions {
  // Ctrl-C stops the search, which then says what it has covered. A second one ends the command.
  const stopper = new AbortController();
  // That takes a second thread, which Deno cannot start without read permission.
  const isStoppable = isPermitted({ name: "read" });
  if (isStoppable) process.once("SIGINT", () => stopper.abort());
  return {
    threads: flags.number("threads"),
    rounds: flags.number("rounds"),
    mode: flags.text("mode") as VerifyOptions["mode"],
    property: flags.text("property") as VerifyOptions["property"],
    runs: flags.number("runs"),
    seed: flags.number("seed"),
    replay: flags.text("replay"),
    maxStates: flags.number("max-states"),
    reductions: !flags.has("no-reductions"),
    exact: flags.has("exact"),
    live: !flags.has("no-live"),
    allowIo: flags.has("allow-io"),
    crashes: flags.number("crashes"),
    seconds: flags.number("seconds"),
    preemptions: flags.number("preemptions"),
    timeouts: flags.text("timeouts") as VerifyOptions["timeouts"],
    keepGoing: flags.has("keep-going"),
    // `deno task` has left the folder from which a pattern starts.
    ignore: [
      ...new Set(
        flags.all("ignore").flatMap((glob) => [glob, locate(glob, launch)]),
      ),
    ],
    timers: flags.text("timers") as VerifyOptions["timers"],
    trace: flags.has("trace"),
    signal: isStoppable ? stopper.signal : undefined,
    onProgress(states, bound, liveRuns, races) {
      const parts = [
        states > 0 && count(states, "state"),
        bound !== undefined && `all within ${count(bound, "preemption")}`,
        liveRuns !== undefined && `live run ${liveRuns + 1}`,
        races !== undefined && count(races, "race"),
      ];
      showProgress(`Searching: ${parts.filter(Boolean).join(", ")}`);
    },
  };
}

/** The flags that a replay needs beside its schedule. */
export function replayFlags(flags: Flags): string[] {
  return [
    ...flags.has("allow-io") ? ["--allow-io"] : [],
    ...flags.all("ignore").flatMap((glob) => ["--ignore", glob]),
  ];
}
