// This thread's name. A module is loaded once per thread, so it is thread-local.

/** Names leave three bits of a word free, for flags. */
export const MAX_NAME = 2 ** 29 - 1;

interface Process {
  getBuiltinModule?(name: string): { threadId: number } | undefined;
}

/** Node and Bun number their threads, and a `Worker` object knows its thread's number. */
export const NUMBERED: boolean = !("Deno" in globalThis) &&
  threadId() !== undefined;

/** From 1 to `MAX_NAME`. Where threads have no numbers it is random. */
export const NAME: number = NUMBERED ? nameOf(threadId()!) : nameOf(random());

export function nameOf(threadId: number): number {
  return threadId % MAX_NAME + 1;
}

/** Checks the argument of a `recover`. Returns whether any thread could have that name. */
export function isName(thread: number): boolean {
  if (typeof thread !== "number") {
    throw new TypeError(
      `Cannot recover: thread must be a number from McsLock.thread, got ${typeof thread}`,
    );
  }
  if (thread === NAME) {
    throw new Error(
      "Cannot recover: that is the name of this thread, which has not stopped",
    );
  }
  return Number.isInteger(thread) && thread >= 1 && thread <= MAX_NAME;
}

function threadId(): number | undefined {
  const { process } = globalThis as { process?: Process };
  return process?.getBuiltinModule?.("node:worker_threads")?.threadId;
}

function random(): number {
  // An AudioWorklet has no `crypto`.
  return globalThis.crypto?.getRandomValues(new Uint32Array(1))[0] ??
    Math.floor(Math.random() * 2 ** 32);
}
