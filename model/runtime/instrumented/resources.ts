// What source/lower.ts turns `using` into, and `super` in an async method.

import type { Any } from "./host.ts";

export function resources(): object {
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

  return {
    $$use(stack: Resource[], value: Any, waits: boolean): unknown {
      const special = waits ? value?.[Symbol.asyncDispose] : undefined;
      const dispose = special ?? value?.[Symbol.dispose];
      if (
        value !== null && value !== undefined && typeof dispose !== "function"
      ) {
        throw new TypeError(
          "The value of a using declaration is not disposable",
        );
      }
      stack.push({ value, dispose, waits, awaitsResult: Boolean(special) });
      return value;
    },

    $$dispose(stack: Resource[], thrown: Thrown): void {
      while (stack.length > 0) {
        const { value, dispose } = stack.pop()!;
        try {
          dispose?.call(value);
        } catch (error) {
          thrown = suppress(error, thrown);
        }
      }
      if (thrown) throw thrown[0];
    },

    *$$disposeAsync(stack: Resource[], thrown: Thrown): Generator<unknown> {
      while (stack.length > 0) {
        const { value, dispose, waits, awaitsResult } = stack.pop()!;
        try {
          const result = dispose?.call(value);
          if (waits) yield awaitsResult ? result : undefined;
        } catch (error) {
          thrown = suppress(error, thrown);
        }
      }
      if (thrown) throw thrown[0];
    },

    $$superOf: (read: (key: PropertyKey) => unknown) =>
      new Proxy({}, { get: (_, key) => read(key) }),
  };
}
