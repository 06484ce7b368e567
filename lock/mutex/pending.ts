// Which locks this thread has async calls pending on. A release looks here to hand the
// lock straight to one, and a blocking call to refuse a deadlock.

import { type ByMemory, byMemory } from "../by_memory.ts";
import type { CallQueue } from "./call_queue.ts";

export const FAILURE = "Cannot acquire the lock";

export const pendingCalls: ByMemory<CallQueue> = byMemory("lock 5");

export function requireNoPendingCall(words: Int32Array, failure: string): void {
  if (pendingCalls.get(words)) throw pendingCallError(failure);
}

export function pendingCallError(failure: string): Error {
  return new Error(
    `${failure}: this thread has an acquireAsync() pending, which blocking would deadlock`,
  );
}
