// What a thread does with a lock: lock, enter the critical section, leave it, unlock.

import type { Phase } from "../../core/operation.ts";
import type { Doubt, InputError } from "../../errors.ts";
import type { Code } from "../../javascript/mod.ts";
import type { Locker } from "../../mcs/context.ts";

/** How a thread tells the machine where it is. */
export interface Marks {
  begin(phase: Phase): void;
  step(kind: "enter" | "leave"): void;
  end(): void;
  /** Whether there is another round to go. */
  again(): boolean;
  /** Refuses what a function returned in place of finishing, unless it is a promise to await. */
  unfinished(name: string, isPromise: boolean): void;
  badLocker(): never;
}

export interface Refusals {
  unfinished(name: string, isPromise: boolean): InputError | Doubt | undefined;
  readonly badLocker?: InputError;
}

export function marksOf(code: Code, refusals: Refusals): Marks {
  const thread = () => code.simulation.thread!;
  return code.lend<Marks>({
    begin: (phase) => void (thread().phase = phase),
    step: (kind) => void thread().step({ kind }, []),
    end: () => thread().endAcquisition(),
    again: () => thread().step({ kind: "lap" }, []) === 1,
    unfinished(name, isPromise) {
      const refusal = refusals.unfinished(name, isPromise);
      if (refusal) thread().veto(refusal);
    },
    badLocker: () => thread().fault(refusals.badLocker!),
  });
}

// The generators below close over nothing, so that they can be instrumented. Their every
// `yield` is an `await`.

// deno-lint-ignore no-explicit-any
type Any = any;

/** Calls `owner[name]`, and awaits the result only if that is a promise. */
export function* finishing(
  marks: Marks,
  owner: Any,
  name: string,
  args: unknown[],
): Generator<unknown, Any> {
  const result = owner[name](...args);
  if (typeof result !== "object" || result === null) return result;
  const isPromise = typeof result.then === "function";
  if (
    !isPromise && !/Generator\]$/.test(Object.prototype.toString.call(result))
  ) return result;
  try {
    marks.unfinished(name, isPromise);
  } catch (refusal) {
    // It is dropped, and must not be reported as unhandled.
    if (isPromise) result.then(undefined, () => {});
    throw refusal;
  }
  return yield result;
}

/** `owner.attach(...args)` gives the `Locker`. */
export function* acquisitions(
  marks: Marks,
  call: typeof finishing,
  owner: object,
  args: unknown[],
  reattach: boolean,
  linger?: () => void,
): Generator<unknown> {
  let locker: Locker | undefined;
  do {
    if (!locker) {
      locker = (yield* call(marks, owner, "attach", args)) as Locker;
      const opens = typeof (locker?.lock ?? locker?.tryLock) === "function";
      if (!opens || typeof locker.unlock !== "function") marks.badLocker();
      // The steps that `attach` took are no part of the first acquisition.
      marks.end();
    }
    marks.begin(locker.lock ? "lock" : "try");
    const opening = call(marks, locker, locker.lock ? "lock" : "tryLock", []);
    const { done, value } = opening.next();
    const result = done ? value : yield value;
    if (locker.lock || result) {
      marks.step("enter");
      marks.begin("inside");
      // The holder of an async lock may await, and so let its timers fire.
      if (!done) linger?.();
      marks.begin("unlock");
      marks.step("leave");
      yield* call(marks, locker, "unlock", []);
    }
    marks.end();
    if (reattach) locker = undefined;
  } while (marks.again());
}
