// This thread's name, and what else belongs to the thread and not to one copy of this package.

/** Names leave three bits of a word free, for flags. */
const MAX_NAME = 2 ** 29 - 1;
/** Names from here up are drawn at random. Those below come from the runtime's thread ids. */
const FIRST_DRAWN = 2 ** 28;

export const IS_DENO: boolean = "Deno" in globalThis;

/** `node:worker_threads`, where the host has it. An import would break browsers' bundles. */
export const workerThreads: typeof import("node:worker_threads") | undefined =
  globalThis.process?.getBuiltinModule?.("node:worker_threads");

/** Whether the runtime numbers this thread. On Deno a web worker passes for the main thread. */
export const IS_NUMBERED: boolean = workerThreads !== undefined &&
  !(IS_DENO && workerThreads.isMainThread && "WorkerGlobalScope" in globalThis);

/** From 1 to `MAX_NAME`. `enrol` detects two threads that have drawn the same. */
export const NAME: number = IS_NUMBERED
  ? nameOf(workerThreads!.threadId)
  : threadLocal("name", drawName);

export function nameOf(threadId: number): number {
  return threadId % (FIRST_DRAWN - 1) + 1;
}

/** One value for each key, shared by all the copies of this package on this thread. */
export function threadLocal<T>(key: string, make: () => T): T {
  // Unlike the global object, the module is the same in every `vm` context.
  const home = (workerThreads ?? globalThis) as Record<symbol, unknown>;
  const symbol = Symbol.for(`@mcs/lock ${key}`);
  if (symbol in home) return home[symbol] as T;
  const value = make();
  // On a frozen object this does nothing, and each copy has its own.
  Reflect.defineProperty(home, symbol, { value });
  return value;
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

/** `deno run --seed` and tests fix the usual sources, so it mixes in others. */
function drawName(): number {
  const sources = [
    Math.random(),
    globalThis.crypto?.getRandomValues(new Uint32Array(1))[0],
    globalThis.performance?.timeOrigin,
    uniqueUrl(),
  ];
  let hash = 0;
  for (const character of sources.join()) {
    hash = Math.imul(hash ^ character.charCodeAt(0), 0x9e37_79b1);
    hash ^= hash >>> 15;
  }
  return FIRST_DRAWN + (hash >>> 4);
}

/** The host makes these itself. Worklets and service workers have none. */
function uniqueUrl(): string | undefined {
  try {
    const url = URL.createObjectURL(new Blob());
    URL.revokeObjectURL(url);
    return url;
  } catch {
    return undefined;
  }
}
