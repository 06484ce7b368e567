// Saving one object's own state, comparing it with that, and putting it back.

import { Buffer } from "node:buffer";
import { type Kind, kindOf } from "./kinds.ts";
import type { Sandbox } from "./sandbox.ts";

export interface Saved {
  readonly kind: Kind | undefined;
  /** Its prototype, whether it is extensible, and then each key and its descriptor's fields. */
  readonly shell: readonly unknown[];
  readonly contents: readonly unknown[];
}

// deno-lint-ignore no-explicit-any
type Any = any;

interface Contents {
  of(object: Any, sandbox: Sandbox): unknown[];
  put(object: Any, contents: readonly unknown[], sandbox: Sandbox): void;
}

const NOTHING: Contents = { of: () => [], put() {} };
const FIELDS = [
  "value",
  "get",
  "set",
  "writable",
  "enumerable",
  "configurable",
] as const;

/** By kind, what an object has besides its properties. The other kinds cannot be saved. */
const CONTENTS: Partial<Record<Kind, Contents>> = {
  "plain": NOTHING,
  "boxed": NOTHING,
  "generator": NOTHING,
  "weak reference": NOTHING,
  "instant": NOTHING,
  "typed array": NOTHING,
  "data view": NOTHING,
  "memory": NOTHING,
  "printable": { of: (object) => [`${object}`], put() {} },
  "map": {
    of: (map) => [...Map.prototype.entries.call(map)].flat(),
    put(map, contents) {
      Map.prototype.clear.call(map);
      for (let i = 0; i < contents.length; i += 2) {
        Map.prototype.set.call(map, contents[i], contents[i + 1]);
      }
    },
  },
  "set": {
    of: (set) => [...Set.prototype.values.call(set)],
    put(set, contents) {
      Set.prototype.clear.call(set);
      for (const each of contents) Set.prototype.add.call(set, each);
    },
  },
  "weak": {
    of: (weak, { weakKeys = [] }) =>
      [...weakKeys].filter((key) => weak.has(key)).flatMap((
        key,
      ) => [key, weak.get?.(key)]),
    put(weak, contents, { weakKeys = [] }) {
      for (const key of weakKeys) weak.delete(key);
      for (let i = 0; i < contents.length; i += 2) {
        (weak.set ?? weak.add).call(weak, contents[i], contents[i + 1]);
      }
    },
  },
  "date": {
    of: (date) => [Date.prototype.getTime.call(date)],
    put: (date, [time]) => Date.prototype.setTime.call(date, time as number),
  },
  "buffer": {
    of: (buffer, { library: { simulation } }) =>
      simulation.shared.spaceOf(buffer) ? [] : [
        buffer.byteLength,
        buffer.byteLength && Buffer.from(buffer).toString("latin1"),
      ],
    put(buffer, [length, bytes]) {
      if (length && length === buffer.byteLength) {
        Buffer.from(buffer).write(bytes as string, "latin1");
      }
    },
  },
};

/** Returns nothing for an object whose state cannot be put back. */
export function save(sandbox: Sandbox, object: object): Saved | undefined {
  const kind = typeof object === "function" ? undefined : kindOf(object);
  const contents = kind ? CONTENTS[kind] : NOTHING;
  const isSubclass = kind === "weak" &&
    sandbox.library.pinOf(Object.getPrototypeOf(object)) === undefined;
  if (!contents || isSubclass) return undefined;
  return {
    kind,
    shell: shellOf(object, kind),
    contents: contents.of(object, sandbox),
  };
}

export function isAsSaved(
  sandbox: Sandbox,
  object: object,
  { kind, shell, contents }: Saved,
): boolean {
  return isSameList(shellOf(object, kind), shell) &&
    (!kind ||
      isSameList(CONTENTS[kind]!.of(object, sandbox), contents));
}

/** Returns whether that worked: a frozen object, for one, stays so. */
export function restore(
  sandbox: Sandbox,
  object: object,
  saved: Saved,
): boolean {
  const { kind, shell, contents } = saved;
  if (!isSameList(shellOf(object, kind), shell)) {
    Reflect.setPrototypeOf(object, shell[0] as object);
    for (const key of keysOf(object, kind)) Reflect.deleteProperty(object, key);
    for (let i = 2; i < shell.length; i += 1 + FIELDS.length) {
      const fields = FIELDS.map((field, k) =>
        [field, shell[i + 1 + k]] as const
      );
      const isAccessor = shell[i + 4] === undefined;
      const descriptor = fields.filter(([field]) =>
        isAccessor
          ? field !== "value" && field !== "writable"
          : field !== "get" && field !== "set"
      );
      Reflect.defineProperty(
        object,
        shell[i] as PropertyKey,
        Object.fromEntries(descriptor),
      );
    }
  }
  if (kind) CONTENTS[kind]!.put(object, contents, sandbox);
  return isAsSaved(sandbox, object, saved);
}

function shellOf(object: object, kind: Kind | undefined): unknown[] {
  const shell = [Object.getPrototypeOf(object), Object.isExtensible(object)];
  for (const key of keysOf(object, kind)) {
    const { value, get, set, writable, enumerable, configurable } = Object
      .getOwnPropertyDescriptor(object, key)!;
    shell.push(key, value, get, set, writable, enumerable, configurable);
  }
  return shell;
}

function keysOf(object: object, kind: Kind | undefined): PropertyKey[] {
  const keys = Reflect.ownKeys(object);
  return kind === "typed array"
    ? keys.filter((key) => typeof key === "symbol" || !(+key >= 0))
    : keys;
}

function isSameList(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((each, i) => Object.is(each, b[i]));
}
