// The built-ins as they are before the agent or the program replaces any, and how to replace one.

import process from "node:process";

export const { compareExchange, add, load, notify, store, wait, waitAsync } =
  Atomics;
export const { apply, construct } = Reflect;
export const { isView } = ArrayBuffer;
export const { parse, stringify } = JSON;
export const { queueMicrotask, setInterval, SharedArrayBuffer } = globalThis;
export const { nextTick } = process;
const { close } = globalThis;
const { getBuiltinModule } = process;

/** The global object of this thread, or of a context of `node:vm`. */
export type Realm = typeof globalThis;

export const isDeno: boolean = "Deno" in globalThis;

const origin = performance.timeOrigin;
const elapsed = performance.now.bind(performance);

/** In milliseconds, on a clock that all threads share. */
export function now(): number {
  return origin + elapsed();
}

const unchanging = new Int32Array(new SharedArrayBuffer(4));

export function sleep(milliseconds: number): void {
  wait(unchanging, 0, 0, milliseconds);
}

/** Ends a terminated worker. Deno would let it finish its task, and the process waits for that. */
export function stop(): never {
  close?.();
  for (;;) sleep(Infinity);
}

/** A built-in module's exports as they can be changed, which those of an `import` cannot. */
export function builtIn<Exports = object>(name: string): Exports {
  return getBuiltinModule(name) as Exports;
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

export type Effect<This> = (
  self: This,
  args: unknown[],
  result?: unknown,
) => void;

/** Calls `effect` before each call of a method. */
export function before<This = unknown>(
  owner: object | undefined | null,
  key: PropertyKey,
  effect: Effect<This>,
): void {
  wrap<Method<This>>(owner, key, (real) =>
    function (...args) {
      effect(this, args);
      return apply(real, this, args);
    });
}

/** Calls `effect` after each call of a method that returns. */
export function after<This = unknown>(
  owner: object | undefined | null,
  key: PropertyKey,
  effect: Effect<This>,
): void {
  wrap<Method<This>>(owner, key, (real) =>
    function (...args) {
      const result = apply(real, this, args);
      effect(this, args, result);
      return result;
    });
}

/** The same for each read of a getter. */
export function afterGet<This>(
  owner: object,
  key: PropertyKey,
  effect: (self: This, value: unknown) => void,
): void {
  const holder = { get: Object.getOwnPropertyDescriptor(owner, key)!.get };
  after<This>(holder, "get", (self, _, value) => effect(self, value));
  Object.defineProperty(owner, key, holder);
}

declare const $fromModule: typeof fromModule;

/**
 * Makes a call from the module that has loaded the agent. Code that `eval` or `Function` compiles gets
 * its `import()` from the caller, and the agent itself is a script, which has none.
 */
export const fromModule: <Args extends unknown[], Result>(
  call: (...args: Args) => Result,
  ...args: Args
) => Result = $fromModule;

/** Sends each `new` of a class through `make`, and returns the class that does so. */
export function wrapClass<Instance extends object>(
  owner: object,
  key: string,
  make: (create: (...args: unknown[]) => Instance, args: unknown[]) => Instance,
): unknown {
  const real = Reflect.get(owner, key);
  if (typeof real !== "function") return undefined;
  const wrapper: object = new Proxy(real, {
    // `Function` can be called without `new`.
    apply: (_, self, args) =>
      make((...args) => fromModule(apply, real, self, args), args),
    construct: (_, args, target) =>
      make(
        (...args) =>
          fromModule(construct, real, args, target === wrapper ? real : target),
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

/** Sets a property, which stays as enumerable and configurable as it was. */
export function put(owner: object, key: PropertyKey, value: unknown): void {
  Object.defineProperty(owner, key, {
    value,
    writable: true,
    configurable: Object.getOwnPropertyDescriptor(owner, key)?.configurable ??
      true,
  });
}
