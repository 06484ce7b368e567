// Async generators and `for await`, job for job as ECMA-262 has them, for javascript/source/lower.ts.
// In the generators here, as there, a bare `yield` is an `await`.

import { ASYNC_GENERATOR } from "./iterators.ts";
import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

export const ITERATION = {
  part: iteration,
  globals: "$$asyncGenerator $$yield $$yieldAll $$forAwait",
  functions: [
    [Array, "fromAsync"],
    [ASYNC_GENERATOR, "next throw return"],
    [ASYNC_GENERATOR, [Symbol.asyncIterator], { member: "itself" }],
    [ASYNC_GENERATOR, [Symbol.asyncDispose], { member: "dispose" }],
  ],
} satisfies Offer;

function iteration(kernel: Kernel) {
  type Steps<T = unknown> = Generator<unknown, T, unknown>;
  type Method = "next" | "throw" | "return";

  interface Resumption {
    readonly how: Method;
    readonly value: unknown;
    resolve(result: unknown): void;
    reject(reason: unknown): void;
  }

  const { awaiting, withResolvers, $$async } = kernel.part("promises");
  const { prototype } = Object.getPrototypeOf(async function* () {});

  /** What a body yields for a real `yield`, or to be made to return. It is resumed with a `Request`. */
  class Signal {
    constructor(public returns: boolean, public value: unknown) {}
  }

  class AsyncGenerator {
    #steps: Steps | undefined;
    #hasStarted = false;
    /** The first is being served. */
    #requests: Resumption[] = [];

    constructor(steps: Steps) {
      this.#steps = steps;
      Object.setPrototypeOf(this, prototype);
    }

    /** What stands for one of the real prototype's methods. */
    static method(how: Method): Fn {
      return function (value) {
        return AsyncGenerator.#enqueue(this as AsyncGenerator, how, value);
      };
    }

    static #enqueue(
      self: AsyncGenerator,
      how: Method,
      value: unknown,
    ): unknown {
      const { promise, resolve, reject } = withResolvers();
      if (Object(self) !== self || !(#requests in self)) {
        reject(
          new TypeError(
            `${how}() was called on something that is no async generator`,
          ),
        );
      } else if (self.#requests.push({ how, value, resolve, reject }) === 1) {
        self.#serve();
      }
      return promise;
    }

    #serve(): void {
      const request = this.#requests[0];
      if (!request) return;
      const { how, value } = request;
      if (!this.#hasStarted && how !== "next") this.#steps = undefined;
      this.#hasStarted = true;
      if (this.#steps) this.#advance("next", request);
      else if (how === "throw") this.#fail(value);
      else if (how === "next") this.#answer(undefined, true);
      else {awaiting(value, (value: unknown) =>
          this.#answer(value, true), (reason: unknown) =>
          this.#fail(reason));}
    }

    #advance(how: Method, given: unknown): void {
      let step;
      try {
        step = this.#steps![how](given);
      } catch (error) {
        this.#steps = undefined;
        return this.#fail(error);
      }
      const { done, value } = step;
      if (done) this.#steps = undefined;
      if (done) this.#answer(value, true);
      else if (!(value instanceof Signal)) {
        awaiting(
          value,
          (value: unknown) => this.#advance("next", value),
          (reason: unknown) => this.#advance("throw", reason),
        );
      } else if (value.returns) this.#advance("return", value.value);
      else this.#answer(value.value, false);
    }

    #answer(value: unknown, done: boolean): void {
      this.#requests[0].resolve({ value, done });
      this.#requests.shift();
      this.#serve();
    }

    #fail(reason: unknown): void {
      this.#requests.shift()!.reject(reason);
      this.#serve();
    }
  }

  function requireObject(result: unknown): Bag {
    if (Object(result) === result) return result as Bag;
    throw new TypeError(`Iterator result ${String(result)} is not an object`);
  }

  function methodOf(object: unknown, key: PropertyKey): Fn | undefined {
    const method = (object as Bag)[key] ?? undefined;
    if (method === undefined || typeof method === "function") {
      return method as Fn;
    }
    throw new TypeError(`${String(key)} is not a function`);
  }

  function close(iterator: Bag): void {
    const method = methodOf(iterator, "return");
    if (method) requireObject(Reflect.apply(method, iterator, []));
  }

  /** An async iterator over a synchronous one. */
  function fromSync(iterator: Bag): Bag {
    const { next } = iterator;
    const through = (how: Method) => (...args: unknown[]) => {
      const { promise, resolve, reject } = withResolvers();
      try {
        const method = how === "next" ? next : methodOf(iterator, how);
        if (!method && how === "return") {
          resolve({ value: args[0], done: true });
        } else if (!method && how === "throw") {
          close(iterator);
          throw new TypeError("The iterator has no throw method");
        } else {
          const { done, value } = requireObject(
            Reflect.apply(method as Fn, iterator, args),
          );
          awaiting(
            value,
            (value: unknown) => resolve({ value, done: Boolean(done) }),
            (reason: unknown) => {
              try {
                if (!done && how !== "return") close(iterator);
              } catch {
                // The rejection wins.
              }
              reject(reason);
            },
          );
        }
      } catch (error) {
        reject(error);
      }
      return promise;
    };
    return {
      next: through("next"),
      throw: through("throw"),
      return: through("return"),
    };
  }

  /** Returns nothing if the source cannot be iterated. */
  function open(source: unknown): Bag | undefined {
    const isAsync = methodOf(source, Symbol.asyncIterator);
    const method = isAsync ?? methodOf(source, Symbol.iterator);
    const iterator = method && requireObject(Reflect.apply(method, source, []));
    return isAsync ? iterator : iterator && fromSync(iterator);
  }

  function iteratorOf(source: unknown): Bag {
    const iterator = open(source);
    if (iterator) return iterator;
    throw new TypeError(`${typeof source} is not async iterable`);
  }

  class ForAwait {
    item: unknown;
    failed = false;
    #iterator: Bag;
    #next: Fn;
    #open = false;

    constructor(iterator: Bag) {
      this.#iterator = iterator;
      this.#next = this.#iterator.next as Fn;
    }

    *advance(): Steps<boolean> {
      this.#open = false;
      this.item = undefined;
      const step = requireObject(
        yield Reflect.apply(this.#next, this.#iterator, []),
      );
      if (step.done) return false;
      this.item = step.value;
      return this.#open = true;
    }

    *close(): Steps<void> {
      if (!this.#open) return;
      try {
        const method = methodOf(this.#iterator, "return");
        if (method) {
          requireObject(yield Reflect.apply(method, this.#iterator, []));
        }
      } catch (error) {
        if (!this.failed) throw error;
      }
    }
  }

  /** Hands out a value, and returns how the generator is to go on. */
  function* handOut(value: unknown): Steps<Pick<Resumption, "how" | "value">> {
    const { how, value: given } =
      (yield new Signal(false, value)) as Resumption;
    if (how !== "return") return { how, value: given };
    try {
      return { how, value: yield given };
    } catch (reason) {
      return { how: "throw", value: reason };
    }
  }

  function* collect(
    source: ArrayLike<unknown>,
    map?: Fn,
    self?: unknown,
  ): Steps {
    if (map !== undefined && typeof map !== "function") {
      throw new TypeError("The mapper is not a function");
    }
    const results: unknown[] = [];
    function* keep(item: unknown): Steps<void> {
      results.push(
        map ? yield Reflect.apply(map, self, [item, results.length]) : item,
      );
    }
    const iterator = open(source);
    if (!iterator) {
      const { length } = Array(Math.max(Math.trunc(source.length) || 0, 0));
      while (results.length < length) yield* keep(yield source[results.length]);
      return results;
    }
    const items = new ForAwait(iterator);
    try {
      while (yield* items.advance()) yield* keep(items.item);
    } catch (error) {
      items.failed = true;
      yield* items.close();
      throw error;
    }
    return results;
  }

  return {
    next: AsyncGenerator.method("next"),
    throw: AsyncGenerator.method("throw"),
    return: AsyncGenerator.method("return"),
    itself(): unknown {
      return this;
    },
    dispose(): unknown {
      return $$async(
        function* (this: unknown) {
          const method = methodOf(this, "return");
          if (method) yield Reflect.apply(method, this, []);
        },
        this,
        [],
      );
    },
    fromAsync(...args: unknown[]): unknown {
      if ((this as unknown) !== Array) {
        kernel.doubt("calls fromAsync on something other than Array");
      }
      return $$async(collect as Fn, this, args);
    },
    *$$yield(given: unknown): Steps {
      const { how, value } = yield* handOut(yield given);
      if (how === "throw") throw value;
      return how === "next" ? value : yield new Signal(true, value);
    },
    *$$yieldAll(source: unknown): Steps {
      const iterator = iteratorOf(source);
      const { next } = iterator;
      for (let how: Method = "next", value: unknown;;) {
        const method = how === "next" ? next : methodOf(iterator, how);
        if (!method && how === "return") {
          return yield new Signal(true, yield value);
        }
        if (!method && how === "throw") {
          const close = methodOf(iterator, "return");
          if (close) requireObject(yield Reflect.apply(close, iterator, []));
          throw new TypeError("The iterator has no throw method");
        }
        const step = requireObject(
          yield Reflect.apply(method as Fn, iterator, [value]),
        );
        if (step.done) {
          return how === "return"
            ? yield new Signal(true, step.value)
            : step.value;
        }
        ({ how, value } = yield* handOut(step.value));
      }
    },
    $$forAwait: (source: unknown) => new ForAwait(iteratorOf(source)),
    $$asyncGenerator: (body: Fn, self: unknown, args: unknown[]) =>
      new AsyncGenerator(Reflect.apply(body, self, args) as Steps),
  };
}
