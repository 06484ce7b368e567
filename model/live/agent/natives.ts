// The built-ins as they are before the agent or the program replaces any, and how to replace one.

import process from "node:process";

export const { compareExchange, add, load, notify, store, wait, waitAsync } =
  Atomics;
export const { apply, construct } = Reflect;
export const { isView } = ArrayBuffer;
export const { parse, stringify } = JSON;
export const { close, queueMicrotask, setInterval, SharedArrayBuffer } =
  globalThis;
export const { nextTick } = process;

export const isDeno: boolean = "Deno" in globalThis;

const origin = performance.timeOrigin;
const elapsed = performance.now.bind(performance);

/** In milliseconds, on a clock that all threads share. */
export function now(): number {
  return origin + elapsed();
}

/** A built-in module's exports as they can be changed, which those of an `import` cannot. */
export function builtIn<Exports = object>(name: string): Exports {
  return process.getBuiltinModule(name) as Exports;
}

export type Method<This = unknown> = (
  this: This,
  ...args: unknown[]
) => unknown;

/** For each function of ours that the program can see, the one that it stands for. */
export const originals: WeakMap<object, object> = new WeakMap();

/** Puts a wrapper in a method's place, if there is such a method. */
export function wrap<F extends CallableFunction = Method>(
  owner: object | undefined | null,
  key: PropertyKey,
  make: (real: F) => F,
): void {
  const real = owner && Reflect.get(owner, key);
  if (typeof real !== "function") return;
  const made = make(real as F);
  // A method, unlike a `function`, is no constructor.
  const { wrapper } = !Object.hasOwn(made, "prototype") ? { wrapper: made } : {
    wrapper(...args: unknown[]): unknown {
      return apply(made, this, args);
    },
  };
  const { prototype: _, ...members } = Object.getOwnPropertyDescriptors(real);
  Object.defineProperties(wrapper, members);
  originals.set(wrapper, real);
  put(owner!, key, wrapper);
}

/** Sends each `new` of a class through `make`, and returns the class that does so. */
export function wrapClass<Instance extends object>(
  owner: object,
  key: string,
  make: (create: (...args: unknown[]) => Instance, args: unknown[]) => Instance,
): unknown {
  const real = Reflect.get(owner, key);
  const wrapper: object = new Proxy(real, {
    construct: (_, args, target) =>
      make(
        (...args) => construct(real, args, target === wrapper ? real : target),
        args,
      ),
  });
  originals.set(wrapper, real);
  if (real.prototype.constructor === real) {
    put(real.prototype, "constructor", wrapper);
  }
  put(owner, key, wrapper);
  return wrapper;
}

/** Sets a property, which stays as enumerable as it was. */
export function put(owner: object, key: PropertyKey, value: unknown): void {
  Object.defineProperty(owner, key, {
    value,
    writable: true,
    configurable: true,
  });
}
