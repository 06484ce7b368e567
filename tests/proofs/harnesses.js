// Checks one of this folder's harnesses on the real classes, or on a mutant of them.

import { assertEquals } from "@std/assert";
import { cp } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import { ROOT, withFolder } from "../support/commands.js";
import { verify } from "../../model/mod.ts";

const url = (path) => new URL(path, import.meta.url).href;

/**
 * `harness` is an expression such as `lockHarness(lock, ["async", "timed"])`, in which
 * `lock` is the package. Each of the `edits` is a file of lock/, a text in it and what replaces that.
 */
export function checkClasses(harness, { edits = [], ...options } = {}) {
  if (edits.length === 0) {
    return checkModule(harness, options, url("../../mod.ts"));
  }
  return withFolder({}, async (folder) => {
    await cp(`${ROOT}/lock`, `${folder}/lock`, { recursive: true });
    await cp(`${ROOT}/mod.ts`, `${folder}/mod.ts`);
    for (const [file, text, replacement] of edits) {
      const parts = (await Deno.readTextFile(`${folder}/lock/${file}`)).split(
        text,
      );
      assertEquals(parts.length, 2, "The text to replace must occur once");
      await Deno.writeTextFile(
        `${folder}/lock/${file}`,
        parts.join(replacement),
      );
    }
    return await checkModule(
      harness,
      options,
      pathToFileURL(`${folder}/mod.ts`),
    );
  });
}

function checkModule(harness, options, from) {
  const text = `
    import * as lock from "${from}";
    import { crashHarness, initHarness, lockHarness, passingHarness, wrapHarness } from "${
    url("./locker.js")
  }";
    import { conditionHarness, deathHarness, sharingHarness, swallowHarness } from "${
    url("./conditions.js")
  }";
    import { keysHarness, permitOrderHarness, semaphoreHarness, wakeHarness } from "${
    url("./semaphore.js")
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
export const SHARING = ['sharingHarness(lock, "AA", ["notifyOne"])', TWO];
export const COUNTING = ['semaphoreHarness(lock, 2, ["1, 1", "2"])', TWO];
export const ORDERING = ["permitOrderHarness(lock, 2)", TWO];
export const COUNTER_DYING = [
  'semaphoreHarness(lock, 2, ["1", "2"], { deaths: true })',
  DEATH,
];
export const KEYING = ["keysHarness(lock)", TWO];
export const PLACING = ["placesHarness(lock, 2)", TWO];
export const QUEUEING = ["queueHarness(lock, [[0, 1], [2]])", {}];
export const INIT_DYING = ["initHarness(lock, { deaths: true })", DEATH];
export const WRAPPING = ["wrapHarness(lock, 8)", {
  threads: 2,
  edits: [["mutex/protocol.ts", "GENERATIONS = 2 ** 13", "GENERATIONS = 8"]],
}];
