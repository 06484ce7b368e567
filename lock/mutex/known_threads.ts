// What a lock remembers of the threads that use it, besides their places in the queue. It
// lies in the second cache line of each node, which the queue never touches.
//
// Where names are drawn at random, it holds the names that have opened the lock, so that a
// clash is refused. Where the runtime numbers its threads, it holds who watches whom.

import { POOL_HEADER } from "../pool.ts";
import { CAPACITY, ID, LINE, LINE_PAIR, Region } from "../region.ts";
import { isMadeHere } from "../init.ts";
import {
  IS_DENO,
  IS_NUMBERED,
  NAME,
  threadLocal,
  workerThreads,
} from "../thread.ts";
import { markOnExit } from "../watch/thread_table.ts";

/** Whether the lock's threads can see their runtime: 0 until one has said, then `HOST_KIND`. */
export const HOST = POOL_HEADER + 1;
const HOST_KIND = IS_DENO || workerThreads ? 1 : 2;
/** In `HOST`: a thread has been watched for this lock, perhaps one that never announces itself. */
export const IS_WATCHED = 4;
/** How much of each line it takes. The last word is a reader's slot. */
const WORDS = LINE - 2;

/** A thread looks for a clash on so many locks. On later ones it only leaves its name. */
const MAX_ENROLLED = 1024;

/** The ids of other threads' locks that have this thread's drawn name. */
const enrolled = IS_NUMBERED
  ? undefined
  : threadLocal("enrolled", () => new Set<number>());

/** Throws if this thread's name would not tell it from the lock's other threads. */
export function enrol(words: Int32Array, options: object): void {
  const failure = `Cannot ${
    options instanceof Region ? "open" : "create"
  } the lock`;
  const kind = Atomics.load(words, HOST) ||
    Atomics.compareExchange(words, HOST, 0, HOST_KIND) || HOST_KIND;
  if (kind & IS_WATCHED) markOnExit();
  if ((kind & ~IS_WATCHED) !== HOST_KIND) {
    throw new TypeError(
      `${failure}: it is used both inside and outside a context that hides the runtime's thread id; give that context the global \`process\``,
    );
  }
  if (!enrolled) return;
  const id = Atomics.load(words, ID);
  if (enrolled.has(id)) return;
  const isNew = signUp(words);
  if (isMadeHere(id) || enrolled.size === MAX_ENROLLED) return;
  if (isNew) return void enrolled.add(id);
  throw new Error(
    `${failure}: another thread that uses it has drawn this thread's name, ${NAME}; start this thread again, and do not fix its random numbers`,
  );
}

/** Returns false if the name was there already. A full line forgets one name. */
function signUp(words: Int32Array): boolean {
  const line = lineOf(NAME % (Atomics.load(words, CAPACITY) + 1) + 1);
  for (let index = line; index < line + WORDS; index++) {
    const name = Atomics.compareExchange(words, index, 0, NAME);
    if (name === 0 || name === NAME) return name === 0;
  }
  return Atomics.exchange(words, line + (NAME >> 8) % WORDS, NAME) !== NAME;
}

/**
 * Notes that this thread watches `child`, for whoever recovers this thread. Returns a
 * function that removes the note, or nothing if there is no room.
 */
export function adopt(
  words: Int32Array,
  child: number,
): (() => void) | undefined {
  const parent = sealed(words, NAME);
  for (const index of pairsIn(words)) {
    if (Atomics.compareExchange(words, index, 0, parent) !== 0) continue;
    Atomics.store(words, index + 1, child);
    return () => {
      Atomics.store(words, index + 1, 0);
      Atomics.store(words, index, 0);
    };
  }
}

/** All that a thread has adopted, at any depth. If it `hasStopped`, the notes are removed. */
export function descendantsOf(
  words: Int32Array,
  thread: number,
  hasStopped: boolean = false,
): number[] {
  const names = new Set([thread]);
  for (const name of names) {
    const parent = sealed(words, name);
    for (const index of pairsIn(words)) {
      if (Atomics.load(words, index) !== parent) continue;
      const child = Atomics.load(words, index + 1);
      // It is still the dead thread's note only if nobody else has removed it meanwhile.
      if (Atomics.load(words, index) !== parent) continue;
      if (child !== 0) names.add(child);
      if (!hasStopped) continue;
      Atomics.compareExchange(words, index + 1, child, 0);
      Atomics.compareExchange(words, index, parent, 0);
    }
  }
  return [...names].slice(1);
}

/** `init` may leave old bytes here, and those must not look like a name. */
function sealed(words: Int32Array, name: number): number {
  return (Atomics.load(words, ID) ^ name) | 1 << 31;
}

function* pairsIn(words: Int32Array): Generator<number> {
  for (let node = Atomics.load(words, CAPACITY) + 1; node > 0; node--) {
    for (let i = 0; i < WORDS; i += 2) yield lineOf(node) + i;
  }
}

function lineOf(node: number): number {
  return node * LINE_PAIR + LINE;
}
