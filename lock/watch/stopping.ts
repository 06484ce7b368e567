// The workers that this thread watches and has not recovered yet. Recovery needs a turn of
// this thread's event loop, so a blocking call that waits for such a worker would never end.

import { threadLocal } from "../thread.ts";

/** Whether a worker has been told to stop, or has begun to. That is no proof of a stop. */
export interface Watched {
  readonly name: number | undefined;
  readonly isStopping: boolean;
}

/** How often a blocked thread looks at the workers that it watches, in milliseconds. */
const INTERVAL = 100;

export const watched: Set<Watched> = threadLocal("watched", () => new Set());

export function isWatching(): boolean {
  return watched.size > 0;
}

export function isStopping(thread: number): boolean {
  return [...watched].some((each) => each.name === thread && each.isStopping);
}

/** The checks that one blocking call makes between its sleeps. */
export class Vigil {
  readonly interval: number = INTERVAL;
  #suspect: number | undefined;

  /** A call with a timeout ends by itself. */
  static keptFor(timeout: number): Vigil | undefined {
    return timeout === Infinity && isWatching() ? new Vigil() : undefined;
  }

  /** Returns false if a stopping worker has been in the way twice in a row. */
  mayGoOn(isInTheWay: (thread: number) => boolean): boolean {
    const last = this.#suspect;
    this.#suspect = [...watched].find(({ name, isStopping }) =>
      name !== undefined && isStopping && isInTheWay(name)
    )?.name;
    return last === undefined || last !== this.#suspect;
  }

  error(failure: string): Error {
    return new Error(
      `${failure}: it waits for thread ${this.#suspect}, a stopping worker that this thread watches, and cannot recover it while it blocks; use an async call here`,
    );
  }
}
