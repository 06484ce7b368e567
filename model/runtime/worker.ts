// What tells code that it is on a worker. These functions do nothing while modules
// load. No thread may call them, as messages are not modelled.

class WorkerGlobalScope {
  static [Symbol.hasInstance](value: { self?: unknown } | undefined): boolean {
    return value !== undefined && value?.self === value;
  }
}

export const WORKER_GLOBALS: Readonly<Record<string, unknown>> = {
  WorkerGlobalScope,
  DedicatedWorkerGlobalScope: WorkerGlobalScope,
  // Fixed, so that a verdict and a schedule hold on any machine.
  navigator: {
    hardwareConcurrency: 2,
    userAgent: globalThis.navigator?.userAgent ?? "",
    locks: (globalThis.navigator as { locks?: unknown } | undefined)?.locks,
  },
  window: undefined,
  onmessage: null,
  postMessage() {},
  addEventListener() {},
  removeEventListener() {},
  close() {},
};

const PORT = Object.fromEntries(
  [
    "on",
    "once",
    "off",
    "addEventListener",
    "postMessage",
    "close",
    "ref",
    "unref",
  ]
    .map((name) => [name, () => {}]),
);

/** What differs in a thread's `node:worker_threads`. */
export function workerThreads(threadId: number): Record<string, unknown> {
  return { threadId, isMainThread: false, parentPort: PORT, workerData: null };
}
