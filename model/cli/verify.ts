// The command `verify`.

import { join, resolve } from "node:path";
import { count } from "../core/wording.ts";
import { InputError } from "../errors.ts";
import { checkMany, type Refused } from "../load/many.ts";
import { CATALOGUE } from "../mcs/mod.ts";
import { renderHtml } from "../report/html.ts";
import type { Report } from "../report/mod.ts";
import { formatReport, printable, titleOf } from "../report/text.ts";
import { verify } from "../verify.ts";
import {
  EXIT_CODES,
  optionsOf,
  replayFlags,
  SWITCHES,
  VALUED,
} from "./check_flags.ts";
import { filesIn, find, isFolder } from "./files.ts";
import { parseFlags } from "./flags.ts";
import { commandLine, type Launch, locate } from "./launch.ts";
import { print, save, showProgress, wantsColor } from "./terminal.ts";

export async function run(args: string[], launch: Launch): Promise<number> {
  const split = args.includes("--") ? args.indexOf("--") : args.length;
  const flags = parseFlags(args.slice(0, split), VALUED, SWITCHES);
  const options = { ...optionsOf(flags, launch), args: args.slice(split + 1) };
  const format = (report: Report, given: string) =>
    formatReport(report, {
      color: wantsColor(),
      command: commandLine([
        ...launch.words,
        "verify",
        given,
        ...replayFlags(flags),
      ]),
      after: commandLine(args.slice(split)),
    });
  const [given = "textbook", ...others] = flags.positionals;
  const isMany = (given: string) =>
    !CATALOGUE.has(given) && isFolder(find(given, launch));
  if (others.length > 0 || isMany(given)) {
    const flag = ["html", "replay"].find((name) => flags.has(name));
    if (flag) throw new InputError(`--${flag} takes one file, and no folder`);
    const all = flags.positionals.flatMap((each) =>
      isMany(each)
        ? filesIn(find(each, launch)).map((file) => join(each, file))
        : each
    );
    const names = [...new Set(all)];
    return await printMany(
      names,
      checkMany(names.map((each) => find(each, launch)), options),
      flags.has("json") ? undefined : format,
    );
  }

  const subject = find(given, launch);
  const page = flags.has("html")
    ? locate(flags.text("html")!, launch)
    : undefined;
  if (page && resolve(page) === resolve(subject)) {
    throw new InputError(`--html would overwrite ${given}, the file to check`);
  }
  const report = await verify(subject, options).finally(() => showProgress(""));
  await print(
    flags.has("json") ? JSON.stringify(report) : format(report, given),
  );
  if (page) save(page, renderHtml(report));
  return EXIT_CODES[report.verdict];
}

/** Prints a row for each file and then the reports of those that failed, or without `format` a line of JSON for each. */
async function printMany(
  names: readonly string[],
  outcomes: AsyncIterable<Report | Refused>,
  format?: (report: Report, given: string) => string,
): Promise<number> {
  const width = Math.max(...names.map(({ length }) => length));
  const [verdicts, failures]: [(keyof typeof EXIT_CODES)[], string[]] = [
    [],
    [],
  ];
  for await (const outcome of outcomes) {
    const { verdict } = outcome;
    const name = names[verdicts.push(verdict) - 1];
    showProgress("");
    await print(
      format
        ? printable(`${name.padEnd(width)}  ${rowOf(outcome)}`)
        : JSON.stringify(outcome),
    );
    if (verdict === "refused") {
      failures.push(printable(`REFUSED ${name}: ${outcome.reason}`));
    } else if (
      format && (EXIT_CODES[verdict] > 0 || outcome.warnings.length > 0)
    ) failures.push(format(outcome, name));
  }
  const tally = [...new Set(verdicts)].map((verdict) =>
    `${verdicts.filter((each) => each === verdict).length} ${verdict}`
  );
  if (format) {
    await print(
      [
        "",
        ...failures.flatMap((each) => [each, ""]),
        `${count(names.length, "file")}: ${tally.join(", ")}.`,
      ].join("\n"),
    );
  }
  return [1, 2, 3].find((code) =>
    verdicts.some((each) => EXIT_CODES[each] === code)
  ) ?? 0;
}

function rowOf(outcome: Report | Refused): string {
  if (outcome.verdict === "refused") return "REFUSED";
  const { length } = outcome.warnings;
  return titleOf(outcome) +
    (length > 0 ? `, with ${count(length, "warning")}` : "");
}
