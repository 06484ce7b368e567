// A timer is never made longer, as the runtime fires timers in the order in which they are due. The
// thread may stall after it has set one. Only under `--timers any` does a timer's length change.

import { apply, type Method, sleep, wrap } from "../natives.ts";
import { plan } from "../tables.ts";
import {
  beginDelay,
  delayOf,
  MAX_DELAY,
  noteCome,
  noteOvertaken,
  type Point,
  pointOf,
  underWay,
} from "./delays.ts";

const SECOND = 1000;

/** `set` sets the timer, given its length and what to call when it fires. */
function follow(
  point: Point,
  length: unknown,
  set: (length: unknown, onFire: () => void) => unknown,
): unknown {
  const isWork = plan.timers === "any" && !(Number(length) >= SECOND);
  const delay = delayOf(point, isWork ? "timer" : "stall");
  const end = delay && beginDelay(point, delay);
  const given = Number(length) || 0;
  // Work that is set for longer than any delay can only be passed by being quicker.
  const changed = delay && isWork
    ? delay.milliseconds + (given > MAX_DELAY ? 0 : given)
    : length;
  const timer = set(changed, () => {
    end?.();
    if (delay && !isWork) noteOvertaken(delay, [...underWay]);
    noteCome(point);
  });
  if (delay && !isWork) sleep(delay.milliseconds);
  return timer;
}

export function followCallbackTimers(owner: object): void {
  wrap(owner, "setTimeout", (real) =>
    function (callback, length, ...rest) {
      const point = typeof callback === "function" && pointOf("setTimeout");
      if (!point) return apply(real, this, [callback, length, ...rest]);
      return follow(point, length, (length, onFire) =>
        apply(real, this, [
          function (this: unknown, ...args: unknown[]) {
            onFire();
            return apply(callback as Method, this, args);
          },
          length,
          ...rest,
        ]));
    });
}

export function followPromiseTimers(owner: object): void {
  wrap(owner, "setTimeout", (real) =>
    function (length, ...rest) {
      const point = typeof length === "number" && pointOf("setTimeout");
      if (!point) return apply(real, this, [length, ...rest]);
      return follow(point, length, (length, onFire) => {
        const timer = apply(real, this, [length, ...rest]) as Promise<unknown>;
        // A timer with no options cannot reject, and a second promise would settle a microtask late.
        if (rest.length > 1) return timer.finally(onFire);
        return timer.then(onFire), timer;
      });
    });
}
