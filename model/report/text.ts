// A report as text for a terminal.

import { place, shortName, type SourceLine } from "../core/lines.ts";
import type { Size } from "../core/system.ts";
import { count, describeLoop, list } from "../core/wording.ts";
import {
  type Covered,
  type Inconclusive,
  isTraced,
  type Report,
  type Traced,
  type Violated,
} from "./mod.ts";

/** Options for {@linkcode formatReport}. */
export interface FormatOptions {
  /**
   * Whether to use terminal colours.
   *
   * @default {false}
   */
  color?: boolean;
  /** The command that checks this subject, to which `--replay` is added. */
  command?: string;
  /** What follows the flags in that command, such as a program's arguments. */
  after?: string;
}

type Paint = (code: number, text: string) => string;

const BOLD = 1;
const DIM = 2;
const COLOURS = { violated: 31, verified: 32, passed: 32, inconclusive: 33 };
const LOCKS = {
  own: "with its own lock",
  spinning: "with the standard lock",
  parking: "with the standard lock, parking",
};
export const TIMER_RULES = {
  ordered:
    "Timers fired in the order in which they were due; --timers any lets them fire in any order.",
  work:
    "As no worker starts, each timer stood for work, which a longer one of under 1 s could pass; --timers any frees equal ones too.",
  any: "Timers of under 1 s could fire in any order.",
};
const MAX_CODE = 72;

/**
 * Writes a report out as the command does.
 *
 * @example
 * ```ts
 * import { formatReport, verify } from "@mcs/lock/model";
 * import { assertStringIncludes } from "@std/assert";
 *
 * const text = formatReport(await verify("swap-only"));
 * assertStringIncludes(text, "joined the queue earlier");
 * ```
 */
export function formatReport(
  report: Report,
  options: FormatOptions = {},
): string {
  const paint: Paint = (code, text) =>
    options.color && text ? `\x1b[${code}m${text}\x1b[0m` : text;
  const assumed = assumptionsOf(report);
  const paragraphs = [
    [
      `${paint(COLOURS[report.verdict], titleOf(report))}: ${
        paint(BOLD, printable(gist(report)))
      }`,
      printable(describeCheck(report)),
      ...report.timers ? [TIMER_RULES[report.timers]] : [],
    ],
    report.verdict === "inconclusive" && report.covered
      ? report.mode === "live"
        ? outputOf(report)
        : describeCovered(report.covered, report)
      : [],
    report.liveNeeds
      ? [`There were no live runs, which need ${printable(report.liveNeeds)}.`]
      : [],
    warningsOf(report).map((each) =>
      `${paint(COLOURS.inconclusive, "Warning:")} ${printable(each)}`
    ),
    ...(isTraced(report) ? evidence(report, options, paint) : []),
    assumed.length > 0
      ? ["Assumed:", ...assumed.map((each) => `  ${printable(each)}`)]
      : [],
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}

/** As in "VIOLATED fifo". */
export function titleOf(report: Report): string {
  const assumed = assumptionsOf(report);
  return report.verdict.toUpperCase() +
    (report.verdict === "violated" ? ` ${report.property}` : "") +
    (report.verdict !== "inconclusive" && assumed.length > 0
      ? ` under ${count(assumed.length, "assumption")}`
      : "");
}

export function gist(report: Report): string {
  const properties = list(report.properties).replace(" and ", " or ");
  switch (report.verdict) {
    case "verified":
      return `no schedule at this size breaks ${properties}.`;
    case "passed":
      if (report.covered?.preemptions !== undefined) {
        return `no schedule with at most ${
          count(report.covered.preemptions, "preemption")
        } breaks ${properties}. That is no proof.`;
      }
      if (report.covered?.liveRuns !== undefined) {
        return `no live run broke ${properties}. That is no proof.`;
      }
      return report.runs === undefined
        ? `this schedule does not break ${properties}.`
        : `no random schedule broke ${properties}. That is no proof.`;
    case "violated":
      return report.headline;
    case "inconclusive":
      return `${report.reason}.`;
  }
}

/** What a search that reached a limit has covered, and what to try next. */
function describeCovered(
  { liveRuns, ...covered }: Covered,
  report: Inconclusive,
): string[] {
  if (liveRuns) {
    return [
      ...describeCovered(covered, report),
      `There was no violation in ${
        count(liveRuns, "live run")
      }; if that will do, use --mode live.`,
    ];
  }
  const { preemptions, runs, hasLongTimeouts } = covered;
  if (!report.reason.startsWith("The search ")) return [];
  const watchdogs = hasLongTimeouts
    ? [
      "If its timeouts of 1 s or more are only watchdogs, --timeouts last makes the search smaller.",
    ]
    : [];
  if (runs === 0 && preemptions === undefined) {
    return [
      "No random schedule ran to its end, and no bound was covered; make the program smaller, or allow more --seconds.",
      ...watchdogs,
    ];
  }
  const random = count(runs, "random schedule");
  // One thread is never preempted.
  const isBounded = preemptions !== undefined && report.threads > 1;
  const found = !isBounded
    ? `There was no violation in ${random}`
    : `There is no violation in any schedule with at most ${
      count(preemptions, "preemption")
    }, or in ${random}`;
  const more = report.threads > 1
    ? `, allow more --seconds, or try --preemptions ${(preemptions ?? -1) + 1}`
    : " or allow more --seconds";
  return [
    `${found}; to cover more, make the program smaller${more}.`,
    ...watchdogs,
  ];
}

/** A stored report may be from before there was such a field. */
export function warningsOf({ warnings }: Report): readonly string[] {
  return warnings ?? [];
}

export function describeCheck(report: Report): string {
  const { subject, kind, runs, seed, states } = report;
  const { liveRuns, accesses, reorderedEvents, ignoredRaces, runnerRaces } =
    report.covered ?? {};
  const runtime = report.verdict === "violated" && report.runtime;
  const reductions = report.reductions?.length
    ? list(report.reductions)
    : "no reductions";
  const sizeOf = ({ threads, rounds }: Size) =>
    count(threads, "thread") +
    (kind === "run" || kind === "program"
      ? ""
      : ` × ${count(rounds, "round")}`);
  return [
    `${subject}: ${sizeOf(report)}`,
    report.lock && LOCKS[report.lock],
    "foundAt" in report &&
    `shrunk from what the search found at ${sizeOf(report.foundAt!)}`,
    report.crashes && `up to ${count(report.crashes, "death")}`,
    runs !== undefined && `${count(runs, "random schedule")} (seed ${seed})`,
    states !== undefined && `${count(states, "state")} (${reductions})`,
    liveRuns && count(liveRuns, "live run") + (runtime ? ` on ${runtime}` : ""),
    liveRuns && accesses !== undefined && !runtime &&
    `${count(accesses, "shared access", "es")} checked`,
    liveRuns && reorderedEvents !== undefined && !runtime &&
    `${count(reorderedEvents, "event")} reordered`,
    ignoredRaces && `${count(ignoredRaces, "race")} accepted`,
    runnerRaces &&
    `${count(runnerRaces, "race")} of the test runner's left out`,
  ].filter(Boolean).join(", ");
}

function evidence(
  report: Traced,
  { command, after = "" }: FormatOptions,
  paint: Paint,
): string[][] {
  const [waiters, next] = [report.waiting, report.next ?? []].map((
    each,
    isNext,
  ) =>
    each.map(({ thread, text, at }) =>
      `  ${threadName(report, thread)}${isNext ? ":" : ""} ${
        printable(text)
      }  ${paint(DIM, cite(at))}`.trimEnd()
    )
  );
  const title = report.property === "lost-wakeup" ? "Stuck:" : "Left waiting:";
  return [
    ...circumstancesOf(report),
    table(report, paint),
    waiters.length > 0 ? [title, ...waiters] : [],
    next.length > 0
      ? ["Can move next:", ...next]
      : report.next
      ? ["No thread can move next."]
      : [],
    stacksOf(report),
    outputOf(report),
    !report.property ? [] : [
      "Replay it:",
      command
        ? `  ${command} --replay ${report.schedule} ${after}`.trimEnd()
        : `  with the option { replay: "${report.schedule}" }`,
    ],
  ];
}

function outputOf({ output }: { output?: string }): string[] {
  return output
    ? ["The end of its output:", printable(output).replace(/^(?=.)/gm, "  ")]
    : [];
}

/** Paragraphs on a violation in a live run: its test, its cause, and with `keepGoing` all the others. */
export function circumstancesOf(
  { test, failsPlainly, delayed = [], races = [], failures = [], covered }:
    Traced,
): string[][] {
  const rate = (runs: number) =>
    `${runs} of ${count(covered!.liveRuns!, "run")}`;
  const section = (title: string, lines: string[]) =>
    lines.length > 0 ? [title, ...lines.map((line) => `  ${line}`)] : [];
  return [
    [
      ...test
        ? [`In the test "${test.name}"${test.file ? ` of ${test.file}` : ""}.`]
        : [],
      ...failsPlainly === false
        ? [
          "A run without the checker did not fail, so this happens only in some orders.",
        ]
        : [],
      ...covered?.failedRuns ? [`${rate(covered.failedRuns)} failed.`] : [],
    ],
    section("The cause:", delayed.map(({ text }) => text)),
    section(
      `${count(races.length, "race")}:`,
      races.map((race) =>
        race.map(({ text, at }) => text + place(at)).join(" and ")
      ),
    ),
    section(
      `${count(failures.length, "failure")}:`,
      failures.flatMap((
        { text, runs, schedule },
      ) => [`${text}, in ${rate(runs)}.`, `  --replay ${schedule}`]),
    ),
  ].map((lines) => lines.map(printable));
}

/** Both sides of a race in a live run, and where their memory comes from. */
export function stacksOf(report: Traced): string[] {
  const { race = [], bufferMadeAt } = report;
  const frames = (stack: readonly SourceLine[]) =>
    stack.map((at) => `  ${cite(at)}`);
  return [
    ...race.flatMap(({ thread, text, stack }) =>
      stack
        ? [
          `${threadName(report, thread)} ${printable(text)}:`,
          ...frames(stack),
        ]
        : []
    ),
    ...bufferMadeAt
      ? ["The buffer was made here:", ...frames([bufferMadeAt])]
      : [],
  ];
}

/** The threads that take a step, in order of their ids. */
export function movers(trace: Violated["trace"]): number[] {
  return [...new Set(trace.map(({ thread }) => thread))].sort((a, b) => a - b);
}

/** A column for each thread that moves, then one for the source. */
function table(report: Traced, paint: Paint): string[] {
  const { trace, property } = report;
  const threads = movers(trace);
  const rows = trace.flatMap(({ thread, text, notes, at, races }, i) => {
    const fatal = races ||
      (i === trace.length - 1 && property && property !== "lost-wakeup");
    const colour = fatal ? COLOURS.violated : 0;
    return [
      {
        number: `${i + 1}`,
        thread,
        text: printable(text).replaceAll("\n", " "),
        at,
        colour,
      },
      ...[...notes, ...races ? ["races"] : []].map((note) => (
        {
          number: "",
          thread,
          text: `  (${printable(note)})`,
          at: undefined,
          colour: DIM,
        }
      )),
    ];
  });
  const widths = threads.map((thread) =>
    Math.max(
      threadName(report, thread).length,
      ...rows.map((row) => row.thread === thread ? row.text.length : 0),
    )
  );
  const line = (number: string, cells: string[], source: string) =>
    [number.padStart(3), ...cells, source].join(" │ ").trimEnd();
  const heads = threads.map((id, i) =>
    threadName(report, id).padEnd(widths[i])
  );
  return [
    paint(BOLD, line("", heads, "source")),
    ...rows.map(({ number, thread, text, at, colour }) => {
      const cells = threads.map((id, i) => {
        const cell = (id === thread ? text : "").padEnd(widths[i]);
        return id === thread && colour ? paint(colour, cell) : cell;
      });
      return line(number, cells, paint(DIM, cite(at)));
    }),
  ];
}

export function cite(at: SourceLine | undefined): string {
  if (!at) return "";
  const code = at.text ?? "";
  const shown = code.length > MAX_CODE ? `${code.slice(0, MAX_CODE)}…` : code;
  return printable(`${shortName(at)}  ${shown}`.trimEnd());
}

function assumptionsOf(
  { verdict, assumptions, loops }: Report,
): readonly string[] {
  // A stored report may be from before there was such a field.
  return verdict === "violated" ? [] : assumptions ?? loops.map(describeLoop);
}

/** As in "thread 2", "supervisor of 2" and "worker.js". */
export function threadName({ threads, names }: Traced, id: number): string {
  if (names) return printable(names[id - 1]).replaceAll("\n", " ");
  return id > threads ? `supervisor of ${id - threads}` : `thread ${id}`;
}

/** Keeps a user's text from sending commands to the terminal. */
export function printable(text: string): string {
  // deno-lint-ignore no-control-regex
  return text.replace(/\x1b\[[\d;]*m/g, "").replace(/[^\P{Cc}\n]/gu, " ");
}
