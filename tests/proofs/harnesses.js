// Checks one of this folder's harnesses on the real classes, or on a mutant of them.

import { verify } from "../../model/mod.ts";

const url = (path) => new URL(path, import.meta.url).href;

/**
 * `harness` is an expression such as `lockHarness(lock, ["async", "timed"])`, in which
 * `lock` is the module at `from`.
 */
export function checkClasses(harness, options, from = url("../../mod.ts")) {
  const text = `
    import * as lock from "${from}";
    import { crashHarness, initHarness, lockHarness, passingHarness } from "${
    url("./locker.js")
  }";
    import { conditionHarness, deathHarness, swallowHarness } from "${
    url("./conditions.js")
  }";
    import { queueHarness } from "${url("./queue.js")}";
    import { arrivalHarness, placesHarness, rwHarness, togetherHarness } from "${
    url("./readers.js")
  }";
    export const { fair, setup, attach, run, check, recover } = ${harness};`;
  return verify(`data:text/javascript,${encodeURIComponent(text)}`, {
    rounds: 1,
    ...options,
  });
}

// Sizes, and checks that take a few seconds.
export const TWO = { threads: 2 };
export const DEATH = { threads: 2, crashes: 1 };
export const LOCKING = ['lockHarness(lock, ["blocking", "timed"])', TWO];
export const CRASHING = ['crashHarness(lock, ["blocking", "blocking"])', DEATH];
export const WAITING = ['conditionHarness(lock, ["blocking"])', TWO];
export const READING = ['rwHarness(lock, ["read", "write"])', TWO];
export const READER_DYING = [
  'rwHarness(lock, ["read", "write"], { deaths: true })',
  DEATH,
];
export const PLACING = ["placesHarness(lock, 2)", TWO];
export const QUEUEING = ["queueHarness(lock, [[0, 1], [2]])", {}];
