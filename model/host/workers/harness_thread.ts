// A harness's thread from start to end.

import type { Kernel } from "../kernel.ts";

/** `routine` is a generator function whose every `yield` is an `await`. */
export function main(
  kernel: Kernel,
  routine: (...args: unknown[]) => Generator,
  args: unknown[],
): unknown {
  const steps = routine(...args);
  const first = steps.next();
  if (first.done && !kernel.has("loop")) return first.value;
  const loop = kernel.part("loop");
  const result = first.done
    ? (loop.drain(), first.value)
    : loop.settled(kernel.part("promises").carryOn(steps, first.value));
  loop.finish();
  return result;
}

/** Gives a function that lets a thread's tasks run, or not, while it is in the critical section. */
export function lingerer(kernel: Kernel): () => void {
  return () => kernel.part("loop").linger();
}
