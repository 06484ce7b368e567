// The command `cache`.

import { basename, resolve } from "node:path";
import { type Miss, missesOf } from "../cache/misses.ts";
import {
  type CacheReport,
  cacheTraffic,
  MAX_ROUNDS,
  measure,
  threadCounts,
  type Traffic,
} from "../cache/mod.ts";
import { plotTraffic } from "../cache/plot.ts";
import { shippedTraffic } from "../cache/shipped.ts";
import { LOCKS, LockTable, SPINNING } from "../cache/tables.ts";
import {
  describeGrowth,
  formatMisses,
  formatTraffic,
  formatWorstCases,
} from "../cache/text.ts";
import { loadVariant } from "../cache/variant.ts";
import { searchWorst, type WorstCase } from "../cache/worst_case.ts";
import { Machine } from "../core/machine.ts";
import { Doubt, InputError, isOurs } from "../errors.ts";
import { gist, printable, titleOf } from "../report/text.ts";
import { verify } from "../verify.ts";
import { find } from "./files.ts";
import { numberIn, parseFlags } from "./flags.ts";
import { type Launch, locate } from "./launch.ts";
import { print, printError, save } from "./terminal.ts";

const WORST_CASE_THREADS = [2, 3, 4, 5];
const MAX_STATES = 300_000;

type Runner = Awaited<ReturnType<typeof loadVariant>>;

export async function run(args: string[], launch: Launch): Promise<number> {
  const flags = parseFlags(args, ["threads", "svg"], ["json", "trace"]);
  const [name, ...others] = flags.positionals;
  if (others.length > 0) {
    throw new InputError(
      `cache takes one variant, got also ${others.join(" ")}`,
    );
  }
  const counts = threadCounts({
    threads: flags.text("threads")?.split(",").map((text) =>
      numberIn(text, "threads")
    ),
  });
  const plot = flags.has("svg")
    ? locate(flags.text("svg")!, launch)
    : undefined;
  if (name && plot && resolve(plot) === resolve(find(name, launch))) {
    throw new InputError(`--svg would overwrite ${name}, the file to measure`);
  }
  const own = name === undefined
    ? undefined
    : await variantOf(name, find(name, launch), counts);

  // Its workers start while this thread runs the models.
  const shipped = shippedTraffic(counts);
  const models = cacheTraffic({ threads: counts });
  const runners = new Map<string, Runner>(
    LOCKS.map((
      lock,
    ) => [
      lock,
      (size, work) =>
        work(new Machine(new LockTable(lock, size), SPINNING, [])),
    ]),
  );
  if (own) runners.set(name, own.runner);
  const worst = flags.has("json") && !flags.has("trace")
    ? []
    : [...runners].map(([lock, runner]) => ({ lock, ...worstOf(runner) }));
  const report: CacheReport = {
    ...models,
    ...await shipped,
    ...own && { variant: own.traffic },
  };

  if (flags.has("json")) {
    const rows = ([...LOCKS, "shipped", "shipped-read", "variant"] as const)
      .map((lock) => [
        lock === "variant" ? name : lock,
        report[lock] &&
        Object.fromEntries(report[lock].map((t) => [t.threads, t.misses])),
      ]);
    const trace = flags.has("trace") &&
      {
        trace: Object.fromEntries(
          worst.map(({ lock, misses }) => [lock, misses]),
        ),
      };
    await print(JSON.stringify({ ...Object.fromEntries(rows), ...trace }));
  } else {
    await print(printable(
      [
        formatTraffic(report, name),
        formatWorstCases(
          Object.fromEntries(worst.map(({ lock, cases }) => [lock, cases])),
        ),
        ...flags.has("trace")
          ? worst.flatMap(({ lock, threads, misses }) =>
            threads ? formatMisses(lock, threads, misses) : []
          )
          : [],
        ...own ? [describeGrowth(name, own.traffic)] : [],
      ].join("\n\n").trimEnd(),
    ));
  }
  if (plot) save(plot, plotTraffic(report, name && basename(name)));
  return 0;
}

/** It is checked first, on a watched thread, which refuses what is no variant or never returns. */
async function variantOf(
  name: string,
  subject: string,
  counts: readonly number[],
): Promise<{ runner: Runner; traffic: Traffic[] }> {
  const report = await verify(subject, { seconds: 5, live: false });
  if (report.kind !== "variant") {
    throw new InputError(
      `cache takes a variant, which exports unlock(), and ${name} is none`,
    );
  }
  const notes = [
    ...report.warnings,
    ...report.verdict === "verified"
      ? []
      : [`${name} is ${titleOf(report)}: ${gist(report)}`],
  ];
  for (const note of notes) await printError(`Warning: ${note}`);
  try {
    const runner = await loadVariant(subject);
    return {
      runner,
      traffic: counts.map((threads) =>
        runner({ threads, rounds: MAX_ROUNDS }, measure)
      ),
    };
  } catch (error) {
    if (!isOurs(error)) throw error;
    throw new InputError(
      `Cannot count the misses of ${name}. ${(error as Error).message}`,
    );
  }
}

/** By thread count, as far as the search gets, and the misses of the last. */
function worstOf(
  runner: Runner,
): { cases: Record<number, WorstCase>; threads?: number; misses: Miss[] } {
  const worst: ReturnType<typeof worstOf> = { cases: {}, misses: [] };
  try {
    for (const threads of WORST_CASE_THREADS) {
      runner({ threads, rounds: 1 }, (machine) => {
        const found = worst.cases[threads] = searchWorst(machine, MAX_STATES);
        [worst.threads, worst.misses] = [
          threads,
          missesOf(machine, found.movers),
        ];
      });
    }
  } catch (error) {
    if (!(error instanceof Doubt)) throw error;
  }
  return worst;
}
