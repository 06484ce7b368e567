// Functions of the runtime that call the user's code, or answer through the event loop.

import nodeAssert from "node:assert";
import timerPromises from "node:timers/promises";
import util from "node:util";
import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

export const HELPERS = {
  part: helpers,
  functions: [
    [nodeAssert, "throws doesNotThrow rejects doesNotReject"],
    [util, "promisify deprecate debuglog"],
    [util.types, "isAsyncFunction"],
    [timerPromises, "setTimeout", { member: "delay" }],
    [timerPromises, "setImmediate", { member: "immediate" }],
    [timerPromises.scheduler, "wait"],
    [timerPromises.scheduler, "yield", { member: "immediate" }],
  ],
} satisfies Offer;

function helpers(kernel: Kernel) {
  const { Promise } = kernel.part("promises");
  const timers = kernel.part("timers");
  const assert = () =>
    kernel.part("loader").builtIn("assert") as Record<string, Fn>;
  const CUSTOM = Symbol.for("nodejs.util.promisify.custom");

  function abortError({ reason: cause }: { reason: unknown }): Error {
    const error = new Error("The operation was aborted", { cause });
    return Object.assign(error, { name: "AbortError", code: "ABORT_ERR" });
  }

  /** Throws unless `error` is what `assert.throws` was told to expect. */
  function expect(
    error: Bag,
    expected: Bag | Fn | RegExp | string | undefined,
  ): void {
    if (expected === undefined || typeof expected === "string") return;
    if (expected instanceof RegExp) {
      return void assert().match(String(error), expected);
    }
    if (typeof expected === "function") {
      if (expected.prototype !== undefined && error instanceof expected) return;
      const isClass = expected === Error || expected.prototype instanceof Error;
      if (!isClass && expected.call({}, error) === true) return;
      return void assert().fail(`The error is not the one expected: ${error}`);
    }
    const keys = [
      ...Object.keys(expected),
      ...expected instanceof Error ? ["name", "message"] : [],
    ];
    for (const key of keys) {
      const isPattern = (expected as Bag)[key] instanceof RegExp &&
        typeof error?.[key] === "string";
      assert()[isPattern ? "match" : "deepStrictEqual"](
        error?.[key],
        (expected as Bag)[key],
      );
    }
  }

  /** What a function throws at once is no rejection, and fails the assertion whatever was expected. */
  function outcomeOf(given: unknown, onValue: Fn, onReason?: Fn): unknown {
    return new Promise((resolve, reject) => {
      const promise = typeof given === "function" ? given() : given;
      kernel.requireArguments(
        "assert.rejects",
        typeof promise?.then === "function",
      );
      Promise.resolve(promise).then(onValue, onReason).then(resolve, reject);
    });
  }

  interface Waiting {
    readonly signal?: AbortSignal;
    readonly ref?: boolean;
  }

  function after(
    start: (callback: Fn) => { unref(): unknown },
    value: unknown,
    options: Waiting = {},
  ): unknown {
    const { signal, ref = true } = options ?? {};
    kernel.requireArguments(
      "a function of timers/promises",
      kernel.part("events").hasSignalOrNone(options) &&
        typeof ref === "boolean",
    );
    return new Promise((resolve: Fn, reject: Fn) => {
      const abort = () => {
        timers.clear(timer);
        reject(abortError(signal!));
      };
      const timer = start(() => {
        signal?.removeEventListener("abort", abort);
        resolve(value);
      });
      if (!ref) timer.unref();
      if (signal?.aborted) abort();
      else signal?.addEventListener("abort", abort);
    });
  }

  const delay = (time: number, value: unknown, options?: Waiting) => {
    kernel.requireArguments(
      "a function of timers/promises",
      time === undefined || typeof time === "number",
    );
    return after(
      (callback) => timers.setTimeout(callback, time),
      value,
      options,
    );
  };
  const immediate = (value: unknown, options?: Waiting) =>
    after(timers.setImmediate, value, options);

  function promisify(fn: Fn): unknown {
    kernel.requireArguments("util.promisify", typeof fn === "function");
    if (fn === setTimeout) return delay;
    if (fn === setImmediate) return immediate;
    return (fn as unknown as Bag)[CUSTOM] ??
      function (this: unknown, ...args: unknown[]) {
        return new Promise((resolve: Fn, reject: Fn) =>
          fn.call(
            this,
            ...args,
            (error: unknown, value: unknown) =>
              error ? reject(error) : resolve(value),
          )
        );
      };
  }

  return {
    abortError,
    delay,
    wait: (time: number, options?: Waiting) => delay(time, undefined, options),
    promisify,
    immediate,
    isAsyncFunction: (fn: unknown) =>
      typeof fn === "function" &&
      /^Async/.test(Reflect.get(fn, Symbol.toStringTag)),
    deprecate: (fn: unknown) => fn,
    debuglog: () => Object.assign(() => {}, { enabled: false }),
    throws(fn: Fn, expected: unknown): void {
      assert().strictEqual(typeof fn, "function");
      try {
        fn();
      } catch (error) {
        return expect(error as Bag, expected as Bag);
      }
      assert().fail("Missing expected exception.");
    },
    doesNotThrow: (fn: Fn) => void fn(),
    rejects: (given: unknown, expected: unknown) =>
      outcomeOf(
        given,
        () => assert().fail("Missing expected rejection."),
        (error: unknown) => expect(error as Bag, expected as Bag),
      ),
    doesNotReject: (given: unknown) => outcomeOf(given, () => {}),
  };
}
