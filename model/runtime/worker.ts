// The globals that are not the real ones.

import { CORES } from "./system.ts";

class WorkerGlobalScope {
  static [Symbol.hasInstance](value: { self?: unknown } | undefined): boolean {
    return value !== undefined && value?.self === value;
  }
}

export const COMMON_GLOBALS: Readonly<Record<string, unknown>> = {
  navigator: {
    hardwareConcurrency: CORES,
    userAgent: globalThis.navigator?.userAgent ?? "",
    locks: (globalThis.navigator as { locks?: unknown } | undefined)?.locks,
  },
  window: undefined,
};

/**
 * What tells a harness's code that it is on a worker. These functions do nothing while
 * modules load. No thread may call them, as it has no parent.
 */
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
