// What the code gets in place of the runtime's own objects, unless those are listed as harmless.
//
// A wrapper has the members of the real object, each wrapped in turn, and keeps whatever is
// written to it. A wrapped function goes through `dispatch` whoever calls it: the code, `super()`,
// or the engine, as for a setter. So the code never holds a real function that has effects.

import { createRequire } from "node:module";
import process from "node:process";
import { natureOf } from "../../host/natives.ts";
import type { Callable } from "../../host/simulation.ts";

/** Calls a real function through `dispatch`, from a frame that cannot be seen. */
type Dispatcher = (
  fn: Callable,
  self: unknown,
  args: unknown[],
  target: Callable | undefined,
) => unknown;

interface Origin {
  readonly real: object;
  /** How the code first came to it, as in `node:fs.writeFileSync`. */
  readonly path: string;
}

const TRAPS = [
  "defineProperty",
  "deleteProperty",
  "get",
  "getOwnPropertyDescriptor",
  "getPrototypeOf",
  "has",
  "isExtensible",
  "ownKeys",
  "preventExtensions",
  "set",
  "setPrototypeOf",
] as const;

const ORDINARY: unknown[] = [null, Object.prototype, Array.prototype];

/** Wrappers belong to one check, but any may be asked about. */
const origins = new WeakMap<object, Origin>();

export function originOf(value: unknown): Origin | undefined {
  return origins.get(value as object);
}

export function unwrapped<T>(value: T): T {
  return (originOf(value)?.real ?? value) as T;
}

const constructors = new WeakSet<object>();

export function isConstructor(fn: unknown): boolean {
  if (constructors.has(fn as object)) return true;
  try {
    Reflect.construct(new Proxy(fn as Callable, { construct: () => ({}) }), []);
    return Boolean(constructors.add(fn as object));
  } catch {
    return false;
  }
}

export class Wrappers {
  readonly #wrappers = new WeakMap<object, object>();
  readonly #tripwires = new Map<
    string,
    Record<PropertyKey, PropertyDescriptor>
  >();
  readonly #dispatch: Dispatcher;
  readonly #trip: (name: string) => never;
  readonly #lend: (made: object) => void;

  /** `lend` hears of each wrapper and each accessor, which outlive any copy of the code. */
  constructor(
    dispatch: Dispatcher,
    trip: (name: string) => never,
    lend: (made: object) => void,
  ) {
    this.#trip = trip;
    this.#dispatch = dispatch;
    this.#lend = lend;
  }

  of<T>(value: T, path: string): T {
    if (!needsWrapper(value)) return value;
    const real = value as object;
    if (!this.#wrappers.has(real)) {
      const wrapper = this.#make(real, path);
      this.#wrappers.set(real, wrapper);
      origins.set(wrapper, { real, path });
      this.#lend(wrapper);
    }
    return this.#wrappers.get(real) as T;
  }

  /** For each public member of the real object at a path, one that only looks like it. */
  tripwires(path: string): Record<PropertyKey, PropertyDescriptor> {
    if (this.#tripwires.has(path)) return this.#tripwires.get(path)!;
    const all: Record<PropertyKey, PropertyDescriptor> = Object.create(null);
    for (
      let at = realAt(path);
      at && !natureOf(at);
      at = Object.getPrototypeOf(at)
    ) {
      for (const key of Reflect.ownKeys(at).filter(isPublic)) {
        const { value, get } = Object.getOwnPropertyDescriptor(at, key)!;
        const name = `${path.replace(/^node:\w+\.|\.prototype$/g, "")}.${
          String(key)
        }`;
        all[key] ??= get
          ? this.#accessor(key, { get: () => this.#trip(name), set() {} }, name)
          : { value: this.of(value, name), writable: true, configurable: true };
      }
    }
    this.#tripwires.set(path, all);
    return all;
  }

  /** It is filled on first use, since the runtime has thousands of members. */
  #make(real: object, path: string): object {
    const copy = typeof real !== "function"
      ? Array.isArray(real) ? [] : {}
      : (isConstructor(real) ? function () {} : () => {}).bind(null);
    const handler: ProxyHandler<Callable> = {
      apply: (_, self, args) =>
        this.#dispatch(wrapper as Callable, self, args, undefined),
      construct: (_, args, target) =>
        this.#dispatch(wrapper as Callable, undefined, args, target) as object,
    };
    for (const trap of TRAPS) {
      handler[trap] = (...args: unknown[]) => {
        for (const each of TRAPS) delete handler[each];
        this.#fill(copy, real, path);
        return Reflect.apply(Reflect[trap], undefined, args);
      };
    }
    const wrapper: object = new Proxy(copy as Callable, handler);
    return wrapper;
  }

  #fill(copy: object, real: object, path: string): void {
    Object.setPrototypeOf(copy, this.of(Object.getPrototypeOf(real), path));
    for (const key of Reflect.ownKeys(real)) {
      const member = Object.getOwnPropertyDescriptor(real, key);
      const at = `${path}.${String(key)}`;
      if (member && "value" in member) {
        const value = this.of(member.value, at);
        Reflect.defineProperty(copy, key, { ...member, value });
      } else if (member) {
        Reflect.defineProperty(copy, key, this.#accessor(key, member, at));
      }
    }
  }

  /** A real getter is called. A real setter never is, and the value just takes its place. */
  #accessor(
    key: PropertyKey,
    { get, set, enumerable }: PropertyDescriptor,
    path: string,
  ): PropertyDescriptor {
    const wrapper = (value: unknown) => this.of(value, path);
    const trip = this.#trip;
    const accessors = {
      get(): unknown {
        return wrapper(get?.call(unwrapped(this)));
      },
      set(value: unknown): void {
        // That would decide the verdict, so it cannot be ignored.
        if (key === "exitCode") trip(path);
        const open = { writable: true, configurable: true, enumerable };
        Object.defineProperty(this, key, { value, ...open });
      },
    };
    Object.values(accessors).forEach(this.#lend);
    return {
      get: accessors.get,
      set: set && accessors.set,
      enumerable,
      configurable: true,
    };
  }
}

/** As in `Blob.prototype` and `node:events.once`. Nothing, if this runtime has no such thing. */
function realAt(path: string): object | undefined {
  const [first, ...keys] = path.split(".");
  const root = first.startsWith("node:")
    ? createRequire(`${process.cwd()}/`)(first)
    : Reflect.get(globalThis, first);
  return keys.reduce((at, key) => at?.[key], root);
}

function isPublic(key: PropertyKey): boolean {
  return typeof key === "string"
    ? !key.startsWith("_")
    : Reflect.get(Symbol, String(key).slice("Symbol(Symbol.".length, -1)) ===
      key;
}

function needsWrapper(value: unknown): boolean {
  if (Object(value) !== value || origins.has(value as object)) return false;
  const nature = natureOf(value);
  if (nature) return nature === "query" || nature === "silent";
  if (typeof value === "function") return true;
  // The methods of a `Map` and its like work only on the real thing.
  const prototype = Object.getPrototypeOf(value);
  return ORDINARY.includes(prototype) || !natureOf(prototype) ||
    needsWrapper(prototype);
}
