// fast-check shrinks a schedule. This shrinks the threads and the rounds as well.

import type { Size } from "../core/system.ts";
import { InputError } from "../errors.ts";
import type { Report } from "../report/mod.ts";
import type { CheckRequest } from "./check.ts";

/** The search at a smaller size gives up here, so that shrinking never takes long. */
const MAX_STATES = 50_000;

/**
 * Returns the report of a check, with the counterexample of the least size that breaks the same
 * property. A harness is left alone, as it may be written for one size.
 */
export async function smallest(
  request: CheckRequest,
  check: (request: CheckRequest) => Promise<Report>,
): Promise<Report> {
  const { settings } = request;
  const found = await check(request);
  const isLock = found.kind === "variant" || found.kind === "model";
  if (
    found.verdict !== "violated" || !isLock || settings.isSized ||
    settings.schedule
  ) return found;
  const foundAt = { threads: found.threads, rounds: found.rounds };
  for (const size of sizesBelow(foundAt)) {
    const crashes = Math.min(settings.crashes, size.threads);
    const report = await check({
      ...request,
      settings: {
        ...settings,
        ...size,
        crashes,
        mode: "exhaustive",
        preemptions: undefined,
        maxStates: MAX_STATES,
      },
    }).catch((error) => {
      if (!(error instanceof InputError)) throw error;
    });
    if (report?.verdict !== "violated" || report.property !== found.property) {
      continue;
    }
    const { states: _, reductions: __, ...example } = report;
    return { ...found, ...example, foundAt };
  }
  return found;
}

function sizesBelow({ threads, rounds }: Size): Size[] {
  return Array.from(
    { length: threads * rounds - 1 },
    (_, i) => ({ threads: Math.floor(i / rounds) + 1, rounds: i % rounds + 1 }),
  );
}
