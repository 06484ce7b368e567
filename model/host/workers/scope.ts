// What tells a harness's code that it is on a worker.

class WorkerGlobalScope {
  static [Symbol.hasInstance](value: { self?: unknown } | undefined): boolean {
    return value !== undefined && value?.self === value;
  }
}

/** These functions do nothing while modules load. No thread may call them, as it has no parent. */
export const HARNESS_GLOBALS: Readonly<Record<string, unknown>> = {
  WorkerGlobalScope,
  DedicatedWorkerGlobalScope: WorkerGlobalScope,
  name: "",
  onmessage: null,
  onerror: null,
  postMessage() {},
  addEventListener() {},
  removeEventListener() {},
  close() {},
};
