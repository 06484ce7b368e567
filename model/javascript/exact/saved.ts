// One object's own state, saved so that it can be compared with later, and put back.

import { type Kind, kindOf, KINDS } from "./kinds.ts";
import type { Sandbox } from "./sandbox.ts";

export class Saved {
  readonly #sandbox: Sandbox;
  readonly #object: object;
  readonly #kind: Kind;
  readonly #properties: [PropertyKey, PropertyDescriptor][];
  readonly #shell: readonly unknown[];
  readonly #contents: readonly unknown[];

  /** Returns nothing for an object whose state cannot be seen. */
  static of(sandbox: Sandbox, object: object): Saved | undefined {
    const kind = kindOf(object);
    const isSubclass = kind === "weak" &&
      sandbox.library.pinOf(Object.getPrototypeOf(object)) === undefined;
    return kind === "held by host" || isSubclass
      ? undefined
      : new Saved(sandbox, object, kind);
  }

  private constructor(sandbox: Sandbox, object: object, kind: Kind) {
    this.#sandbox = sandbox;
    this.#object = object;
    this.#kind = kind;
    this.#properties = this.#keys().map((
      key,
    ) => [key, Object.getOwnPropertyDescriptor(object, key)!]);
    this.#shell = this.#shellNow();
    this.#contents = this.#contentsNow();
  }

  get isUnchanged(): boolean {
    return isSameList(this.#shellNow(), this.#shell) &&
      isSameList(this.#contentsNow(), this.#contents);
  }

  /** Returns whether that worked: a frozen object, for one, stays so. */
  restore(): boolean {
    const object = this.#object;
    if (!isSameList(this.#shellNow(), this.#shell)) {
      Reflect.setPrototypeOf(object, this.#shell[0] as object);
      for (const key of this.#keys()) Reflect.deleteProperty(object, key);
      for (const [key, each] of this.#properties) {
        Reflect.defineProperty(object, key, each);
      }
    }
    KINDS[this.#kind].put?.(object, this.#contents, this.#sandbox);
    return this.isUnchanged;
  }

  #contentsNow(): unknown[] {
    return KINDS[this.#kind].contents?.(this.#object, this.#sandbox) ?? [];
  }

  /** Its prototype, whether it is extensible, and then each key and its descriptor's fields. */
  #shellNow(): unknown[] {
    const object = this.#object;
    const shell = [Object.getPrototypeOf(object), Object.isExtensible(object)];
    for (const key of this.#keys()) {
      const { value, get, set, writable, enumerable, configurable } = Object
        .getOwnPropertyDescriptor(object, key)!;
      shell.push(key, value, get, set, writable, enumerable, configurable);
    }
    return shell;
  }

  #keys(): PropertyKey[] {
    const keys = Reflect.ownKeys(this.#object);
    return this.#kind === "typed array"
      ? keys.filter((key) => typeof key === "symbol" || !(+key >= 0))
      : keys;
  }
}

function isSameList(a: readonly unknown[], b: readonly unknown[]): boolean {
  return a.length === b.length && a.every((each, i) => Object.is(each, b[i]));
}
