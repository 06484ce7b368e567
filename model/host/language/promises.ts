// Promises and async functions, job for job as ECMA-262 has them, on the thread's own
// event loop. javascript/source/lower.ts turns `async` into calls of the helpers here.

import { types } from "node:util";
import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

export const PROMISES = {
  part: promises,
  globals: "Promise $$async",
  functions: [[types, "isPromise"]],
} satisfies Offer;

function promises(kernel: Kernel) {
  type Handler = Fn;
  type Species = typeof Promise;
  type Steps = Generator<unknown, unknown, unknown>;
  interface Capability {
    promise: Promise;
    resolve: Handler;
    reject: Handler;
  }

  const { microtasks, unhandled } = kernel.part("loop");
  const isObject = (value: unknown) => Object(value) === value;
  let isPromise: (value: unknown) => value is Promise;
  let subscribe: (
    promise: Promise,
    onValue: Handler,
    onReason: Handler,
  ) => void;

  class Promise {
    /** `undefined` once it has settled. */
    #reactions: [Handler, Handler][] | undefined = [];
    #rejected = false;
    #value: unknown;

    constructor(executor: (resolve: Handler, reject: Handler) => void) {
      requireFunction(executor, "Promise resolver");
      this.#follow(executor);
    }

    static {
      isPromise = (value): value is Promise =>
        isObject(value) && #value in (value as object);
      subscribe = (promise, onValue, onReason) =>
        promise.#subscribe(onValue, onReason);
      Object.defineProperty(this.prototype, Symbol.toStringTag, {
        value: "Promise",
        configurable: true,
      });
    }

    #follow(executor: (resolve: Handler, reject: Handler) => void): void {
      // Let go of once used, so that a kept resolver keeps no old promise in the state.
      // deno-lint-ignore no-this-alias
      let open: Promise | undefined = this;
      const end = (rejected: boolean) => (value: unknown) => {
        const promise = open;
        if (!promise) return;
        open = undefined;
        if (rejected) promise.#settle(value, true);
        else promise.#resolve(value);
      };
      const reject = end(true);
      try {
        executor(end(false), reject);
      } catch (error) {
        reject(error);
      }
    }

    #resolve(value: unknown): void {
      if (value === this) {
        return this.#settle(
          new TypeError("Chaining cycle detected for promise"),
          true,
        );
      }
      let then: unknown;
      try {
        then = isObject(value) ? (value as Bag).then : undefined;
      } catch (error) {
        return this.#settle(error, true);
      }
      if (typeof then !== "function") return this.#settle(value, false);
      microtasks.push(() =>
        this.#follow((resolve, reject) =>
          Reflect.apply(then, value, [resolve, reject])
        )
      );
    }

    #settle(value: unknown, rejected: boolean): void {
      const reactions = this.#reactions!;
      this.#reactions = undefined;
      this.#value = value;
      this.#rejected = rejected;
      if (rejected && reactions.length === 0) unhandled.set(this, value);
      for (const [onValue, onReason] of reactions) {
        this.#subscribe(onValue, onReason);
      }
    }

    #subscribe(onValue: Handler, onReason: Handler): void {
      if (this.#reactions) {
        return void this.#reactions.push([onValue, onReason]);
      }
      unhandled.delete(this);
      const handler = this.#rejected ? onReason : onValue;
      const value = this.#value;
      microtasks.push(() => handler(value));
    }

    then(onValue?: Fn, onReason?: Fn): Promise {
      if (!isPromise(this)) {
        throw new TypeError(
          "then() was called on something that is no promise",
        );
      }
      const { promise, resolve, reject } = capabilityOf(speciesOf(this));
      const through = (handler: Fn | undefined, otherwise: Handler) =>
        typeof handler !== "function" ? otherwise : (value: unknown) => {
          let result;
          try {
            result = handler(value);
          } catch (error) {
            return reject(error);
          }
          resolve(result);
        };
      this.#subscribe(through(onValue, resolve), through(onReason, reject));
      return promise;
    }

    catch(onReason: Fn): Promise {
      return this.then(undefined, onReason);
    }

    finally(callback: Fn): Promise {
      const Species = speciesOf(requireObject(this));
      if (typeof callback !== "function") return this.then(callback, callback);
      return this.then(
        (value: unknown) => promiseOf(Species, callback()).then(() => value),
        (reason: unknown) =>
          promiseOf(Species, callback()).then(() => {
            throw reason;
          }),
      );
    }

    static get [Symbol.species](): unknown {
      return this;
    }

    static withResolvers(): Capability {
      return capabilityOf(this);
    }

    static resolve(value: unknown): Promise {
      return promiseOf(requireObject(this), value);
    }

    static reject(reason: unknown): Promise {
      const { promise, reject } = capabilityOf(this);
      reject(reason);
      return promise;
    }

    static try(callback: Fn, ...args: unknown[]): Promise {
      const { promise, resolve, reject } = capabilityOf(this);
      let result;
      try {
        result = callback(...args);
      } catch (error) {
        reject(error);
        return promise;
      }
      resolve(result);
      return promise;
    }

    static race(all: Iterable<unknown>): Promise {
      const capability = capabilityOf(this);
      return combine(
        this,
        all,
        capability,
        () => [capability.resolve, capability.reject],
      );
    }

    static all(all: Iterable<unknown>): Promise {
      const capability = capabilityOf(this);
      return combine(
        this,
        all,
        capability,
        (keep) => [keep(), capability.reject],
        capability.resolve,
      );
    }

    static allSettled(all: Iterable<unknown>): Promise {
      const capability = capabilityOf(this);
      return combine(this, all, capability, (keep) => [
        keep((value) => ({ status: "fulfilled", value })),
        keep((reason) => ({ status: "rejected", reason })),
      ], capability.resolve);
    }

    static any(all: Iterable<unknown>): Promise {
      const capability = capabilityOf(this);
      const { resolve, reject } = capability;
      return combine(
        this,
        all,
        capability,
        (keep) => [resolve, keep()],
        (errors) =>
          reject(
            new AggregateError(
              errors as unknown[],
              "All promises were rejected",
            ),
          ),
      );
    }
  }

  function requireFunction(value: unknown, what: string): void {
    if (typeof value !== "function") {
      throw new TypeError(`${what} is not a function`);
    }
  }

  function requireObject<T>(value: T): T {
    if (isObject(value)) return value;
    throw new TypeError(
      "A method of Promise was called on something that is no object",
    );
  }

  function speciesOf(promise: unknown): Species {
    const { constructor } = promise as Bag;
    if (constructor === undefined) return Promise;
    return (requireObject(constructor) as unknown as Bag)[
      Symbol.species
    ] as Species ?? Promise;
  }

  function capabilityOf(Kind: Species): Capability {
    let resolve!: Fn, reject!: Fn;
    const promise = new Kind((onValue: Handler, onReason: Handler) => {
      if (resolve !== undefined || reject !== undefined) {
        throw new TypeError("Promise executor has already been invoked");
      }
      resolve = onValue;
      reject = onReason;
    });
    requireFunction(resolve, "Promise resolve");
    requireFunction(reject, "Promise reject");
    return { promise, resolve, reject };
  }

  function promiseOf(Kind: Species, value: unknown): Promise {
    if (isPromise(value) && value.constructor === Kind) return value;
    const { promise, resolve } = capabilityOf(Kind);
    resolve(value);
    return promise;
  }

  /** Subscribes `handlers` to each promise, and calls `done` once each has had a value kept. */
  function combine(
    Kind: Species,
    all: Iterable<unknown>,
    { promise, reject }: Capability,
    handlers: (keep: (wrap?: Handler) => Handler) => Handler[],
    done?: Handler,
  ): Promise {
    const kept: unknown[] = [];
    /** It holds -1 until all have been subscribed to. */
    const missing = new Set([-1]);
    const arrive = (index: number) =>
      missing.delete(index) && missing.size === 0 ? done?.(kept) : undefined;
    try {
      const { resolve } = Kind;
      requireFunction(resolve, "Promise.resolve");
      for (const each of all) {
        const index = kept.push(undefined) - 1;
        missing.add(index);
        const keep = (wrap?: Handler) => (value: unknown) => {
          if (missing.has(index)) kept[index] = wrap ? wrap(value) : value;
          return arrive(index);
        };
        (Reflect.apply(resolve, Kind, [each]) as Promise).then(
          ...handlers(keep),
        );
      }
      arrive(-1);
    } catch (error) {
      reject(error);
    }
    return promise;
  }

  /** `await`: calls one of the two, in a later job. */
  function awaiting(value: unknown, onValue: Handler, onReason: Handler): void {
    kernel.note("isAsync");
    let promise;
    try {
      promise = promiseOf(Promise, value);
    } catch (error) {
      return void onReason(error);
    }
    subscribe(promise, onValue, onReason);
  }

  /** Runs a generator whose every `yield` is an `await`, from one `next` or `throw` on. */
  function advance(
    steps: Steps,
    how: "next" | "throw",
    given: unknown,
    resolve: Handler,
    reject: Handler,
  ): void {
    let step: IteratorResult<unknown>;
    try {
      step = steps[how](given);
    } catch (error) {
      return void reject(error);
    }
    if (step.done) resolve(step.value);
    else resume(steps, step.value, resolve, reject);
  }

  function resume(
    steps: Steps,
    awaited: unknown,
    resolve: Handler,
    reject: Handler,
  ): void {
    awaiting(
      awaited,
      (value) => advance(steps, "next", value, resolve, reject),
      (reason) => advance(steps, "throw", reason, resolve, reject),
    );
  }

  return {
    Promise,
    isPromise: (value: unknown) => isPromise(value),
    awaiting,
    withResolvers: () => capabilityOf(Promise),
    $$async: (body: Fn, self: unknown, args: unknown[]) =>
      new Promise((resolve, reject) =>
        advance(
          Reflect.apply(body, self, args) as Steps,
          "next",
          undefined,
          resolve,
          reject,
        )
      ),
    /** The promise of a generator that has come to its first `await`. */
    carryOn: (steps: Steps, awaited: unknown) =>
      new Promise((resolve, reject) => resume(steps, awaited, resolve, reject)),
  };
}
