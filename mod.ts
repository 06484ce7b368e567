/**
 * A fair MCS queue lock on `SharedArrayBuffer` and `Atomics`, and the queue
 * underneath it.
 *
 * @example
 * ```ts
 * import { McsLock } from "@mcs/lock";
 *
 * const lock = new McsLock(); // Post lock.buffer to your workers.
 * {
 *   using _guard = lock.acquire();
 *   // One thread at a time runs here, in order of arrival.
 * }
 * ```
 *
 * @module
 */

export {
  type AcquireAsyncOptions,
  McsLock,
  type McsLockOptions,
  type TryAcquireOptions,
} from "./lock/mcs_lock.ts";
export { MpscQueue, type MpscQueueOptions } from "./lock/mpsc_queue.ts";
