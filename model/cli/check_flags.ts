// The flags of a check, as options.

import process from "node:process";
import { isPermitted } from "../core/permission.ts";
import { count } from "../core/wording.ts";
import type { VerifyOptions } from "../options.ts";
import type { Flags } from "./flags.ts";
import { showStatus } from "./terminal.ts";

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
];
export const SWITCHES = [
  "json",
  "no-reductions",
  "exact",
  "no-live",
  "allow-io",
  "trace",
];

export const EXIT_CODES = {
  verified: 0,
  passed: 0,
  violated: 1,
  refused: 2,
  inconclusive: 3,
};

export function optionsOf(flags: Flags): VerifyOptions {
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
    trace: flags.has("trace"),
    signal: isStoppable ? stopper.signal : undefined,
    onProgress(states, bound, liveRuns) {
      const parts = [
        states > 0 && count(states, "state"),
        bound !== undefined && `all within ${count(bound, "preemption")}`,
        liveRuns && count(liveRuns, "live run"),
      ];
      showStatus(`Searching: ${parts.filter(Boolean).join(", ")}`);
    },
  };
}
