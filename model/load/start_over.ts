// The one loop that catches a `StartOver`.

import { type Lack, StartOver } from "../errors.ts";

/**
 * Runs a check until it no longer starts over. A new table needs only another run, which keeps
 * what the engine has learnt. Anything else is provided, and the check begins afresh.
 * Without `provide` it returns no promise.
 */
export function untilSettled<T>(
  begin: () => () => T,
  provide?: (lack: Lack) => Promise<unknown> | void,
): T | Promise<T> {
  for (const run = begin();;) {
    try {
      return run();
    } catch (error) {
      if (!(error instanceof StartOver)) throw error;
      if (error.lack.lacks === "table") continue;
      if (!provide) throw error;
      return Promise.resolve(provide(error.lack)).then(() =>
        untilSettled(begin, provide)
      );
    }
  }
}
