// Functions of the runtime that call the user's code, or answer through the event loop.

import type { Any, Host } from "./host.ts";

export function helpers(host: Host): object {
  const { Promise, $$async } = host.part("promises");
  const loop = host.part("loop");
  const assert = () => host.part("loader").builtIn("assert");
  const CUSTOM = Symbol.for("nodejs.util.promisify.custom");

  function abortError({ reason: cause }: Any): Error {
    const error = new Error("The operation was aborted", { cause });
    return Object.assign(error, { name: "AbortError", code: "ABORT_ERR" });
  }

  /** Throws unless `error` is what `assert.throws` was told to expect. */
  function expect(error: Any, expected: Any): void {
    if (expected === undefined || typeof expected === "string") return;
    if (expected instanceof RegExp) {
      return assert().match(String(error), expected);
    }
    if (typeof expected === "function") {
      if (expected.prototype !== undefined && error instanceof expected) return;
      const isClass = expected === Error || expected.prototype instanceof Error;
      if (!isClass && expected.call({}, error) === true) return;
      return assert().fail(`The error is not the one expected: ${error}`);
    }
    const keys = [
      ...Object.keys(expected),
      ...expected instanceof Error ? ["name", "message"] : [],
    ];
    for (const key of keys) {
      const isPattern = expected[key] instanceof RegExp &&
        typeof error?.[key] === "string";
      assert()[isPattern ? "match" : "deepStrictEqual"](
        error?.[key],
        expected[key],
      );
    }
  }

  const promiseFrom = (given: Any) =>
    typeof given === "function" ? given() : given;

  function* collect(
    this: Any,
    source: Any,
    map: Any,
    self: unknown,
  ): Generator<Any, Any, Any> {
    if (map !== undefined && typeof map !== "function") {
      throw new TypeError("The mapper is not a function");
    }
    const results: unknown[] = [];
    if (source[Symbol.asyncIterator] ?? source[Symbol.iterator]) {
      const items = host.part("iteration").$$forAwait(source);
      try {
        while (yield* items.advance()) {
          results.push(
            map
              ? yield Reflect.apply(map, self, [items.item, results.length])
              : items.item,
          );
        }
      } catch (error) {
        items.failed = true;
        yield* items.close();
        throw error;
      }
      return results;
    }
    for (
      const index of Array(Math.max(Math.trunc(source.length) || 0, 0)).keys()
    ) {
      const item = yield source[index];
      results.push(map ? yield Reflect.apply(map, self, [item, index]) : item);
    }
    return results;
  }

  function delay(
    time: number,
    value: unknown,
    { signal, ref = true }: Any = {},
  ): unknown {
    return new Promise((resolve: Any, reject: Any) => {
      const abort = () => {
        loop.clear(timer);
        reject(abortError(signal));
      };
      const timer = loop.setTimeout(() => {
        signal?.removeEventListener("abort", abort);
        resolve(value);
      }, time);
      if (!ref) timer.unref();
      if (signal?.aborted) abort();
      else signal?.addEventListener("abort", abort);
    });
  }

  function callBackLater(read: Any, ...args: Any[]): void {
    const callback = args.pop();
    loop.later(() => {
      let result;
      try {
        result = read(...args);
      } catch (error) {
        return callback(error);
      }
      callback(null, result);
    });
  }

  function promisify(fn: Any): unknown {
    if (fn === setTimeout) return delay;
    return fn[CUSTOM] ?? function (this: unknown, ...args: unknown[]) {
      return new Promise((resolve: Any, reject: Any) =>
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
    promisify,
    callBackLater,
    promiseLater: promisify(callBackLater),
    immediate: (value: unknown) =>
      new Promise((resolve: Any) => loop.setImmediate(resolve, value)),
    deprecate: (fn: unknown) => fn,
    debuglog: () => Object.assign(() => {}, { enabled: false }),
    fromAsync(this: unknown, ...args: unknown[]): unknown {
      if (this !== Array) {
        host.doubt("calls fromAsync on something other than Array");
      }
      return $$async(collect, this, args);
    },
    throws(fn: Any, expected: unknown): void {
      try {
        fn();
      } catch (error) {
        return expect(error, expected);
      }
      assert().fail("Missing expected exception.");
    },
    doesNotThrow: (fn: Any) => void fn(),
    rejects: (given: unknown, expected: unknown) =>
      Promise.try(promiseFrom, given).then(
        () => assert().fail("Missing expected rejection."),
        (error: unknown) => expect(error, expected),
      ),
    doesNotReject: (given: unknown) =>
      Promise.try(promiseFrom, given).then(() => {}),
  };
}
