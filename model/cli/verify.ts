import { existsSync } from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { CATALOGUE } from "../mcs/mod.ts";
import { isPermitted } from "../core/permission.ts";
import { InputError } from "../errors.ts";
import type { VerifyOptions } from "../options.ts";
import { renderHtml } from "../report/html.ts";
import { formatReport } from "../report/text.ts";
import { count } from "../core/wording.ts";
import { verify } from "../verify.ts";
import { parseFlags } from "./flags.ts";
import { commandLine, type Launch, locate } from "./launch.ts";
import { print, save, showStatus, wantsColor } from "./terminal.ts";

const EXIT_CODES = { verified: 0, passed: 0, violated: 1, inconclusive: 3 };

export async function run(args: string[], launch: Launch): Promise<number> {
  const split = args.includes("--") ? args.indexOf("--") : args.length;
  const flags = parseFlags(
    args.slice(0, split),
    [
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
    ],
    ["json", "no-reductions", "exact", "no-live", "allow-io"],
  );
  const [given = "textbook", ...extra] = flags.positionals;
  if (extra.length > 0) {
    throw new InputError(
      `Expected one file or name, got also ${extra.join(" ")}`,
    );
  }
  const subject = find(given, launch);
  const page = flags.has("html")
    ? locate(flags.text("html")!, launch)
    : undefined;
  if (page && resolve(page) === resolve(subject)) {
    throw new InputError(`--html would overwrite ${given}, the file to check`);
  }

  // Ctrl-C stops the search, which then says what it has covered. A second one ends the command.
  const stopper = new AbortController();
  // That takes a second thread, which Deno cannot start without read permission.
  const isStoppable = isPermitted({ name: "read" });
  if (isStoppable) process.once("SIGINT", () => stopper.abort());
  const report = await verify(subject, {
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
    args: args.slice(split + 1),
    signal: isStoppable ? stopper.signal : undefined,
    onProgress(states, bound, liveRuns) {
      const parts = [
        states > 0 && count(states, "state"),
        bound !== undefined && `all within ${count(bound, "preemption")}`,
        liveRuns && count(liveRuns, "live run"),
      ];
      showStatus(`Searching: ${parts.filter(Boolean).join(", ")}`);
    },
  }).finally(() => showStatus(""));

  const io = flags.has("allow-io") ? ["--allow-io"] : [];
  const command = commandLine([...launch.words, "verify", given, ...io]);
  await print(
    flags.has("json") ? JSON.stringify(report) : formatReport(report, {
      color: wantsColor(),
      command,
      after: commandLine(args.slice(split)),
    }),
  );
  if (page) save(page, renderHtml(report));
  return EXIT_CODES[report.verdict];
}

function find(given: string, launch: Launch): string {
  if (CATALOGUE.has(given)) return given;
  // `deno task` inherits the user's folder from a variable, which can be stale.
  const path = locate(given, launch);
  return path !== given && existsSync(path) ? path : given;
}
