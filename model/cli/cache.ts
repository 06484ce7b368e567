import { type LockName, LOCKS } from "../cache/tables.ts";
import { type CacheReport, cacheTraffic, threadCounts } from "../cache/mod.ts";
import { shippedTraffic } from "../cache/shipped.ts";
import { worstCase } from "../cache/worst_case.ts";
import { InputError } from "../errors.ts";
import { formatTraffic, formatWorstCases } from "../cache/text.ts";
import { plotTraffic } from "../cache/plot.ts";
import { numberIn, parseFlags } from "./flags.ts";
import { type Launch, locate } from "./launch.ts";
import { print, save } from "./terminal.ts";

const WORST_CASE_THREADS = [2, 3, 4, 5];

export async function run(args: string[], launch: Launch): Promise<number> {
  const flags = parseFlags(args, ["threads", "svg"], ["json"]);
  if (flags.positionals.length > 0) {
    throw new InputError(
      `cache takes only flags, got ${flags.positionals.join(" ")}`,
    );
  }
  const threads = flags.text("threads")?.split(",").map((text) =>
    numberIn(text, "threads")
  );
  // Its workers start while this thread runs the models.
  const shipped = shippedTraffic(threadCounts({ threads }));
  const models = cacheTraffic({ threads });
  const worst = !flags.has("json") &&
    byLock((lock) =>
      WORST_CASE_THREADS.map((
        threads,
      ) => [threads, worstCase(lock, { threads, rounds: 1 })])
    );
  const report: CacheReport = { ...models, ...await shipped };

  if (!worst) {
    await print(
      JSON.stringify(
        Object.fromEntries(
          ([...LOCKS, "shipped", "shipped-read"] as const).map((
            lock,
          ) => [
            lock,
            report[lock] &&
            Object.fromEntries(report[lock].map((t) => [t.threads, t.misses])),
          ]),
        ),
      ),
    );
  } else {
    await print(formatTraffic(report));
    await print(`\n${formatWorstCases(worst)}`);
  }
  if (flags.has("svg")) {
    save(locate(flags.text("svg")!, launch), plotTraffic(report));
  }
  return 0;
}

function byLock<T>(
  entries: (lock: LockName) => [threads: number, value: T][],
): Record<string, Record<number, T>> {
  return Object.fromEntries(
    LOCKS.map((lock) => [lock, Object.fromEntries(entries(lock))]),
  );
}
