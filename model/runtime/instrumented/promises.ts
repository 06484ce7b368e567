// Promises and async functions, job for job as ECMA-262 has them, on the thread's own
// event loop. source/lower.ts turns `async` into calls of the helpers here.

import type { Any, Host } from "./host.ts";

export function promises(host: Host): object {
  type Handler = (value: Any) => unknown;
  type Steps = Generator<Any, Any, Any>;
  interface Resolvers {
    promise: Promise;
    resolve: Handler;
    reject: Handler;
  }

  const { microtasks, unhandled } = host.part("loop");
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
      if (typeof executor !== "function") {
        throw new TypeError(
          `Promise resolver ${String(executor)} is not a function`,
        );
      }
      this.#follow(executor);
    }

    static {
      subscribe = (promise, onValue, onReason) =>
        promise.#subscribe(onValue, onReason);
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

    #resolve(value: Any): void {
      if (value === this) {
        return this.#settle(
          new TypeError("Chaining cycle detected for promise"),
          true,
        );
      }
      let then: Any;
      try {
        then = Object(value) === value ? value.then : undefined;
      } catch (error) {
        return this.#settle(error, true);
      }
      if (typeof then !== "function") return this.#settle(value, false);
      microtasks.push(() =>
        this.#follow((resolve, reject) => then.call(value, resolve, reject))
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
      const [handler, value] = [
        this.#rejected ? onReason : onValue,
        this.#value,
      ];
      microtasks.push(() => handler(value));
    }

    then(onValue?: Any, onReason?: Any): Promise {
      const Species = (this.constructor as Any)[Symbol.species] ?? Promise;
      const { promise, resolve, reject } = resolversOf(Species);
      const through = (handler: Any, otherwise: Handler) =>
        typeof handler !== "function" ? otherwise : (value: unknown) => {
          try {
            resolve(handler(value));
          } catch (error) {
            reject(error);
          }
        };
      this.#subscribe(through(onValue, resolve), through(onReason, reject));
      return promise;
    }

    catch(onReason: Any): Promise {
      return this.then(undefined, onReason);
    }

    finally(callback: Any): Promise {
      if (typeof callback !== "function") return this.then();
      return this.then(
        (value: unknown) => Promise.resolve(callback()).then(() => value),
        (reason: unknown) =>
          Promise.resolve(callback()).then(() => {
            throw reason;
          }),
      );
    }

    get [Symbol.toStringTag](): string {
      return "Promise";
    }

    static get [Symbol.species](): unknown {
      return this;
    }

    static withResolvers(): Resolvers {
      return resolversOf(this);
    }

    static resolve(value?: Any): Promise {
      const isOurs = Object(value) === value && #value in value;
      return isOurs && value.constructor === this
        ? value
        : new this((resolve) => resolve(value));
    }

    static reject(reason: unknown): Promise {
      return new this((_, reject) => reject(reason));
    }

    static try(callback: Any, ...args: unknown[]): Promise {
      return new this((resolve) => resolve(callback(...args)));
    }

    static race(all: Iterable<unknown>): Promise {
      return new this((resolve, reject) => {
        for (const each of all) this.resolve(each).then(resolve, reject);
      });
    }

    static all(all: Iterable<unknown>): Promise {
      return new this((resolve, reject) =>
        gather(all, resolve, (keep) => [keep, reject])
      );
    }

    static allSettled(all: Iterable<unknown>): Promise {
      return new this((resolve) =>
        gather(all, resolve, (keep) => [
          (value) => keep({ status: "fulfilled", value }),
          (reason) => keep({ status: "rejected", reason }),
        ])
      );
    }

    static any(all: Iterable<unknown>): Promise {
      return new this((resolve, reject) =>
        gather(
          all,
          (errors) =>
            reject(new AggregateError(errors, "All promises were rejected")),
          (keep) => [resolve, keep],
        )
      );
    }
  }

  function resolversOf(Kind: typeof Promise): Resolvers {
    let resolve!: Handler, reject!: Handler;
    const promise = new Kind((onValue, onReason) => {
      resolve = onValue;
      reject = onReason;
    });
    return { promise, resolve, reject };
  }

  /** Calls `done` once each promise has had a value kept for it. */
  function gather(
    all: Iterable<unknown>,
    done: Handler,
    handlers: (keep: Handler) => [Handler, Handler],
  ): void {
    const kept: unknown[] = [];
    const missing = new Set<number>();
    for (const each of all) {
      const index = kept.push(undefined) - 1;
      missing.add(index);
      Promise.resolve(each).then(...handlers((value) => {
        kept[index] = value;
        if (missing.delete(index) && missing.size === 0) done(kept);
      }));
    }
    if (missing.size === 0) done(kept);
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
    subscribe(
      Promise.resolve(awaited),
      (value) => advance(steps, "next", value, resolve, reject),
      (reason) => advance(steps, "throw", reason, resolve, reject),
    );
  }

  /** Runs the event loop until a promise has settled, and returns its value. */
  function settle(promise: Promise, toTheEnd = false): unknown {
    let outcome: [unknown] | undefined;
    promise.then((value: unknown) => outcome = [value]);
    host.part("loop").run(() => outcome !== undefined, toTheEnd);
    return outcome![0];
  }

  return {
    Promise,
    $$async: (body: Any, self: unknown, args: unknown[]) =>
      new Promise((resolve, reject) =>
        advance(body.apply(self, args), "next", undefined, resolve, reject)
      ),
    /** At the top level of a module. */
    $$await(value: unknown): unknown {
      const guarded = Promise.resolve(value).then(
        (value: unknown) => ({ value }),
        (reason: unknown) => ({ reason }),
      );
      const outcome = settle(guarded) as Any;
      if ("reason" in outcome) throw outcome.reason;
      return outcome.value;
    },
    /** Carries a thread on from its first `await`, until its event loop is empty. */
    finish: (steps: Steps, first: IteratorResult<unknown>) =>
      settle(
        new Promise((resolve, reject) =>
          first.done
            ? resolve(first.value)
            : resume(steps, first.value, resolve, reject)
        ),
        true,
      ),
    /** The `setTimeout` of node:timers/promises. */
    delay: (delay: number, value: unknown, { signal }: Any = {}) =>
      new Promise((resolve, reject) => {
        const loop = host.part("loop");
        const abort = () => {
          loop.clear(timer);
          const error = new Error("The operation was aborted", {
            cause: signal.reason,
          });
          reject(
            Object.assign(error, { name: "AbortError", code: "ABORT_ERR" }),
          );
        };
        const timer = loop.setTimeout(() => {
          signal?.removeEventListener("abort", abort);
          resolve(value);
        }, delay);
        if (signal?.aborted) abort();
        else signal?.addEventListener("abort", abort);
      }),
    immediate: (value: unknown) =>
      new Promise((resolve) => host.part("loop").setImmediate(resolve, value)),
  };
}
