// Checks many files, side by side. What becomes of one never stops the others.

import type { Worker } from "node:worker_threads";
import { stopped } from "../core/budget.ts";
import { InputError } from "../errors.ts";
import { PROGRAM_SECONDS, settle, type VerifyOptions } from "../options.ts";
import { blankSummary, inconclusive, type Report } from "../report/mod.ts";
import { portable } from "../report/portable.ts";
import { checkSubject } from "./mod.ts";

/** What a file that is bad input has in place of a report. */
export interface Refused {
  readonly format: 1;
  readonly verdict: "refused";
  readonly subject: string;
  readonly reason: string;
}

/** Yields an outcome for each subject, in their order. Only a bad option throws. */
export async function* checkMany(
  subjects: readonly string[],
  given: VerifyOptions,
): AsyncGenerator<Report | Refused> {
  const settings = settle(given);
  const idle: Worker[] = [];
  const options = { ...given, seconds: given.seconds ?? PROGRAM_SECONDS, idle };
  const check = async (subject: string): Promise<Report | Refused> => {
    try {
      if (given.signal?.aborted) throw stopped();
      return portable(await checkSubject(subject, options));
    } catch (error) {
      return error instanceof InputError
        ? { format: 1, verdict: "refused", subject, reason: error.message }
        : inconclusive(blankSummary(subject, settings, "run"), error as Error);
    }
  };
  // Programs that may write could disturb each other.
  const lanes = given.allowIo
    ? 1
    : globalThis.navigator?.hardwareConcurrency ?? 2;
  const results: ((outcome: Report | Refused) => void)[] = [];
  const outcomes = subjects.map(() =>
    new Promise<Report | Refused>((resolve) => results.push(resolve))
  );
  const queue = subjects.entries();
  const work = Array.from({ length: lanes }, async () => {
    for (const [i, subject] of queue) results[i](await check(subject));
  });
  try {
    yield* outcomes;
  } finally {
    await Promise.all(work);
    for (const thread of idle) thread.terminate();
  }
}
