// A harness's thread from start to end.

import type { Any, Host } from "./host.ts";

/** `routine` is a generator function whose every `yield` is an `await`. */
export function main(host: Host, routine: Any, args: unknown[]): unknown {
  const steps = routine(...args);
  const first = steps.next();
  if (first.done && !host.has("loop")) return first.value;
  const loop = host.part("loop");
  const result = first.done
    ? (loop.drain(), first.value)
    : loop.settled(host.part("promises").carryOn(steps, first.value));
  loop.finish();
  return result;
}

/** Gives a function that lets a thread's tasks run, or not, while it is in the critical section. */
export function lingerer(host: Host): () => void {
  return () => host.part("loop").linger();
}
