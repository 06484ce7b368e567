// The workers that this thread watches and has not recovered yet.

import { descendantsOf } from "../mutex/known_threads.ts";
import { threadLocal } from "../thread.ts";

/** Whether a worker has been told to stop, or has begun to. That is no proof of a stop. */
export interface Watched {
  readonly name: number | undefined;
  readonly isStopping: boolean;
}

export const watched: Set<Watched> = threadLocal("watched", () => new Set());

export function isWatching(): boolean {
  return watched.size > 0;
}

/** The names of those that are stopping, and of their own workers that use this lock. */
export function stoppingOn(words: Int32Array): number[] {
  return [...watched].flatMap(({ name, isStopping }) =>
    isStopping && name !== undefined
      ? [name, ...descendantsOf(words, name)]
      : []
  );
}
