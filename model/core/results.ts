// What a step of the machine takes and returns.

// What `step` returns. A positive number is a set of broken properties.
export const MOVED = 0;
/** The thread moved, and is back where it has been before. */
export const SPUN = -1;
// From here down, the state is as it was.
/** The step was a whole iteration of a spin loop. */
export const IDLE = -2;
/** The thread has finished, or sleeps with no timeout, or has no such option. */
export const BLOCKED = -3;
/** The checker cannot follow this step; the machine's `doubt` says why. */
export const CUT = -4;

// A step's options are numbered from 0. These have numbers of their own.
/** From here up to `CRASH`: the thread is stopped after 1, 2… of the writes of its step. */
export const PARTWAY = 100;
/** The thread stops for good. */
export const CRASH = 127;
/** Added to an option: take the edge's `jump`, if it has one. */
export const JUMP = 128;

export function isDeath(option: number): boolean {
  return option >= PARTWAY && option <= CRASH;
}
