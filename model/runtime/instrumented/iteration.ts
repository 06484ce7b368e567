// Async generators and `for await`, for source/lower.ts. In the generators here, as
// there, a bare `yield` is an `await`.

import type { Any, Host } from "./host.ts";

export function iteration(host: Host): object {
  type Steps<T = Any> = Generator<Any, T, Any>;
  type Method = "next" | "throw" | "return";

  const { Promise, $$async } = host.part("promises");

  /** What an async generator's body yields for a real `yield`. */
  class Yielded {
    constructor(public value: unknown) {}
  }

  class AsyncGenerator {
    #steps: Steps;
    /** Calls take turns. This settles when the last one has. */
    #last: Any;

    constructor(steps: Steps) {
      this.#steps = steps;
    }

    next(value?: unknown): unknown {
      return this.#enqueue("next", value);
    }

    throw(reason?: unknown): unknown {
      return this.#enqueue("throw", reason);
    }

    return(value?: unknown): unknown {
      return this.#enqueue("return", value);
    }

    [Symbol.asyncIterator](): this {
      return this;
    }

    #enqueue(how: Method, given: unknown): unknown {
      const { promise, resolve } = Promise.withResolvers();
      const args = [this.#last, promise, resolve, how, given];
      this.#last = promise;
      return $$async(this.#serve, this, args);
    }

    *#serve(
      earlier: unknown,
      mine: unknown,
      done: () => void,
      how: Method,
      given: unknown,
    ): Steps {
      try {
        if (earlier) yield earlier;
        if (how === "return") given = yield given;
        for (;;) {
          const step = this.#steps[how](given);
          if (step.done) return { value: yield step.value, done: true };
          if (step.value instanceof Yielded) {
            return { value: step.value.value, done: false };
          }
          try {
            [how, given] = ["next", yield step.value];
          } catch (reason) {
            [how, given] = ["throw", reason];
          }
        }
      } finally {
        if (this.#last === mine) this.#last = undefined;
        done();
      }
    }
  }

  class ForAwait {
    item: unknown;
    failed = false;
    #iterator: Any;
    #isSync: boolean;
    #open = false;

    constructor(source: Any) {
      this.#isSync = !source[Symbol.asyncIterator];
      this.#iterator = source
        [this.#isSync ? Symbol.iterator : Symbol.asyncIterator]();
    }

    *advance(): Steps<boolean> {
      this.#open = false;
      this.item = undefined;
      const step = yield this.#iterator.next();
      if (step.done) return false;
      this.item = this.#isSync ? yield step.value : step.value;
      return this.#open = true;
    }

    *close(): Steps<void> {
      if (!this.#open || !this.#iterator.return) return;
      try {
        yield this.#iterator.return();
      } catch (error) {
        if (!this.failed) throw error;
      }
    }
  }

  function* $$yield(value: unknown): Steps {
    return yield new Yielded(yield value);
  }

  return {
    $$yield,
    *$$yieldAll(source: unknown): Steps {
      const items = new ForAwait(source);
      try {
        while (yield* items.advance()) yield* $$yield(items.item);
      } finally {
        yield* items.close();
      }
    },
    $$forAwait: (source: unknown) => new ForAwait(source),
    $$asyncGenerator: (body: Any, self: unknown, args: unknown[]) =>
      new AsyncGenerator(body.apply(self, args)),
  };
}
