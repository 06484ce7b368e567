// A thread from start to end.

import type { Any, Host } from "./host.ts";

/** `routine` is a generator function whose every `yield` is an `await`. */
export function main(host: Host, routine: Any, args: unknown[]): unknown {
  const steps = routine(...args);
  const first = steps.next();
  if (first.done && !host.has("loop")) return first.value;
  return host.part("promises").finish(steps, first);
}
