// What javascript/source/lower.ts turns `using` into, the stacks that go with it, and `super` in an
// async function.

import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

export const RESOURCES = {
  part: resources,
  globals:
    "$$use $$dispose $$disposeAsync $$superOf DisposableStack AsyncDisposableStack",
} satisfies Offer;

function resources(kernel: Kernel) {
  /** `waits` is set for `await using`, and `awaitsResult` if it has an async disposer. */
  interface Resource {
    value: unknown;
    dispose: (() => unknown) | undefined;
    waits: boolean;
    awaitsResult: boolean;
  }
  /** What is being thrown, in a box. */
  type Thrown = [unknown] | undefined;

  function suppress(error: unknown, thrown: Thrown): Thrown {
    if (!thrown) return [error];
    const message = "An error was suppressed during disposal";
    return [
      typeof SuppressedError === "function"
        ? new SuppressedError(error, thrown[0], message)
        : Object.assign(new Error(message), {
          name: "SuppressedError",
          error,
          suppressed: thrown[0],
        }),
    ];
  }

  function use(stack: Resource[], value: Bag, waits: boolean): unknown {
    const special = waits
      ? value?.[Symbol.asyncDispose] ?? undefined
      : undefined;
    const dispose = special ?? value?.[Symbol.dispose];
    const isEmpty = value === null || value === undefined;
    if (
      !isEmpty && (Object(value) !== value || typeof dispose !== "function")
    ) {
      throw new TypeError("The value of a using declaration is not disposable");
    }
    stack.push({
      value,
      dispose: dispose as Fn,
      waits,
      awaitsResult: special !== undefined,
    });
    return value;
  }

  function dispose(stack: Resource[], thrown: Thrown): void {
    while (stack.length > 0) {
      const { value, dispose } = stack.pop()!;
      try {
        if (dispose) Reflect.apply(dispose, value, []);
      } catch (error) {
        thrown = suppress(error, thrown);
      }
    }
    if (thrown) throw thrown[0];
  }

  function* disposeAsync(
    stack: Resource[],
    thrown: Thrown,
  ): Generator<unknown> {
    // An empty `await using` costs one `await`, unless another has been made for it.
    let owes = false;
    let hasAwaited = false;
    while (stack.length > 0) {
      const { value, dispose, waits, awaitsResult } = stack.pop()!;
      if (!waits && owes && !hasAwaited) owes = Boolean(yield undefined);
      owes ||= waits && !dispose;
      try {
        const result = dispose && Reflect.apply(dispose, value, []);
        if (!waits || !dispose) continue;
        hasAwaited = true;
        yield awaitsResult ? result : undefined;
      } catch (error) {
        thrown = suppress(error, thrown);
      }
    }
    if (owes && !hasAwaited) yield undefined;
    if (thrown) throw thrown[0];
  }

  /** `DisposableStack`, or with `waits` its async twin. */
  function stackClass(name: string, waits: boolean): unknown {
    class Stack {
      #resources: Resource[] | undefined = [];

      get disposed(): boolean {
        return this.#resources === undefined;
      }

      use(value: Bag): unknown {
        return use(this.#open(), value, waits);
      }

      adopt(value: unknown, onDispose: Fn): unknown {
        this.#add(onDispose, () => onDispose(value));
        return value;
      }

      defer(onDispose: Fn): void {
        this.#add(onDispose, onDispose);
      }

      move(): Stack {
        const moved = new Stack();
        moved.#resources = this.#open();
        this.#resources = undefined;
        return moved;
      }

      #open(): Resource[] {
        if (this.#resources) return this.#resources;
        throw new ReferenceError(`The ${name} has been disposed`);
      }

      #add(given: unknown, dispose: () => unknown): void {
        const stack = this.#open();
        if (typeof given !== "function") {
          throw new TypeError(`${String(given)} is not a function`);
        }
        stack.push({ value: undefined, dispose, waits, awaitsResult: true });
      }

      static {
        const take = (self: Stack) => {
          const stack = self.#resources ?? [];
          self.#resources = undefined;
          return stack;
        };
        const methods = {
          dispose(this: Stack): void {
            dispose(take(this), undefined);
          },
          disposeAsync(this: Stack): unknown {
            return kernel.part("promises").$$async(
              () => disposeAsync(take(this), undefined),
              undefined,
              [],
            );
          },
        };
        const value = waits ? methods.disposeAsync : methods.dispose;
        const method = { value, writable: true, configurable: true };
        Object.defineProperty(this, "name", { value: name });
        Object.defineProperties(this.prototype, {
          [value.name]: method,
          [waits ? Symbol.asyncDispose : Symbol.dispose]: method,
          [Symbol.toStringTag]: { value: name, configurable: true },
        });
      }
    }
    return Stack;
  }

  const stacks = new Map<string, unknown>();
  const stackOf = (name: string, waits: boolean) =>
    stacks.get(name) ?? stacks.set(name, stackClass(name, waits)).get(name);

  return {
    $$use: use,
    $$dispose: dispose,
    $$disposeAsync: disposeAsync,
    $$superOf: (read: Fn, write: Fn) =>
      new Proxy({}, {
        get: (_, key) => read(key),
        set: (_, key, value) => (write(key, value), true),
      }),
    get DisposableStack(): unknown {
      return stackOf("DisposableStack", false);
    },
    get AsyncDisposableStack(): unknown {
      return stackOf("AsyncDisposableStack", true);
    },
  };
}
