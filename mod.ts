/**
 * A fair MCS queue lock on `SharedArrayBuffer` and `Atomics`, a condition to wait
 * on under it, and a queue for messages. A reader-writer lock, a semaphore and
 * a table of locks by key are built on it.
 *
 * @example
 * ```ts
 * import { McsLock } from "@mcs/lock";
 *
 * const lock = new McsLock(); // Post it to your workers.
 * {
 *   using _guard = lock.acquire();
 *   // One thread at a time runs here, in order of arrival.
 * }
 * ```
 *
 * @module
 */

export { McsLock, type McsLockOptions } from "./lock/mutex/mcs_lock.ts";
export type {
  AcquireAsyncOptions,
  AcquireOptions,
  TryAcquireOptions,
} from "./lock/acquire_options.ts";
export type { Guard } from "./lock/mutex/guard.ts";
export { RwLock, type RwLockOptions } from "./lock/rw/rw_lock.ts";
export type { LockMode } from "./lock/rw/mode.ts";
export {
  Condition,
  type ConditionOptions,
  type WaitAsyncOptions,
  type WaitOptions,
} from "./lock/condition/condition.ts";
export {
  type PermitOptions,
  Semaphore,
  type SemaphoreOptions,
} from "./lock/semaphore/semaphore.ts";
export { LockTable, type LockTableOptions } from "./lock/table/lock_table.ts";
export type { Key } from "./lock/table/keys.ts";
export type { Watch } from "./lock/watch/watch.ts";
export { MpscQueue, type MpscQueueOptions } from "./lock/queue/mpsc_queue.ts";
export type { Posted } from "./lock/region.ts";
export type { Parent } from "./lock/watch/announce.ts";
export type { Watchable } from "./lock/watch/hosts.ts";
