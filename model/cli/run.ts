// The command `run`.

import process from "node:process";
import { InputError } from "../errors.ts";
import { checkCommand } from "../load/engines.ts";
import { renderHtml } from "../report/html.ts";
import { portable } from "../report/portable.ts";
import { formatReport } from "../report/text.ts";
import { EXIT_CODES, optionsOf, replayFlags } from "./check_flags.ts";
import { parseFlags } from "./flags.ts";
import { commandLine, type Launch, locate } from "./launch.ts";
import { print, save, showProgress, wantsColor, write } from "./terminal.ts";

const VALUED = [
  "property",
  "runs",
  "seed",
  "replay",
  "seconds",
  "html",
  "ignore",
  "timers",
];
const SWITCHES = ["json", "exact", "trace", "keep-going", "allow-io"];

export async function run(args: string[], launch: Launch): Promise<number> {
  const split = args.indexOf("--");
  const words = args.slice(split + 1);
  if (split < 0 || !words[0]) {
    throw new InputError(
      "run needs a command after --, as in: run -- npm test",
    );
  }
  const flags = parseFlags(args.slice(0, split), VALUED, SWITCHES);
  if (flags.positionals.length > 0) {
    throw new InputError(
      `The command goes after --, and ${flags.positionals[0]} is before it`,
    );
  }
  const isJson = flags.has("json");
  const report = await checkCommand({
    name: commandLine(words),
    target: { words, cwd: launch.home },
    echo(bytes, isError) {
      showProgress("");
      write(isError || isJson ? process.stderr : process.stdout, bytes);
    },
  }, optionsOf(flags, launch)).then((report) => portable(report, true)).finally(
    () => showProgress(""),
  );
  await print(
    isJson ? JSON.stringify(report) : `\n${
      formatReport(report, {
        color: wantsColor(),
        command: commandLine([...launch.words, "run", ...replayFlags(flags)]),
        after: commandLine(args.slice(split)),
      })
    }`,
  );
  if (flags.has("html")) {
    save(locate(flags.text("html")!, launch), renderHtml(report));
  }
  return EXIT_CODES[report.verdict];
}
