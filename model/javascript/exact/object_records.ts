// What the checker knows about the objects of one sandbox that the engine will not tell. The
// instrumentation adds to these records as objects are made, and a fingerprint reads them.

import type { KeyedIterator } from "../../host/language/iterators.ts";
import type { FunctionInfo } from "../source/unit.ts";
import type { Environment, Reader } from "./frames.ts";
import type { Bound } from "./library.ts";

export interface Closure {
  readonly info: FunctionInfo;
  readonly scope: Environment;
  readonly home?: object;
}

/** The private fields that one class has given an object. */
export interface Brand {
  readonly owner: Closure;
  readonly fields: readonly (number | undefined)[];
  readonly read: Reader;
}

export interface GeneratorState {
  readonly closure: Closure;
  /** Its `this` and arguments until it starts, and then what `return` was given. */
  held: readonly unknown[];
  frame: Environment | undefined;
  running: boolean;
  /** Set if it may have been started unseen. */
  lost: boolean;
}

export class ObjectRecords {
  readonly closures = new Map<unknown, Closure>();
  readonly bound = new Map<unknown, Bound>();
  readonly brands = new Map<object, Brand[]>();
  readonly generators = new Map<unknown, GeneratorState>();
  /** Each has its target and handler. */
  readonly proxies = new Map<unknown, readonly unknown[]>();
  readonly namespaces = new Set<unknown>();
  readonly keyedIterators: KeyedIterator[] = [];
  /** The keys of weak collections, unless those cannot be known. */
  weakKeys: Set<unknown> | undefined = new Set();
  /** Typed arrays and functions that may have been given properties, or their prototypes. */
  readonly decorated = new Set<unknown>();
  /** What has been given to, or made by, functions with state that cannot be seen. */
  readonly heldByHost = new Set<unknown>();

  /** Returns a function that forgets all that is recorded from now on. */
  mark(): () => void {
    const {
      closures,
      bound,
      brands,
      generators,
      proxies,
      decorated,
      heldByHost,
      weakKeys,
    } = this;
    const forget = markSizes(
      closures,
      bound,
      brands,
      generators,
      proxies,
      decorated,
      heldByHost,
      weakKeys!,
    );
    const { length } = this.keyedIterators;
    return () => {
      forget();
      this.keyedIterators.length = length;
      this.weakKeys = weakKeys;
    };
  }
}

/** Returns a function that removes what is added to some collections from now on. */
export function markSizes(
  ...lists: (Map<unknown, unknown> | Set<unknown>)[]
): () => void {
  const sizes = lists.map(({ size }) => size);
  return () =>
    lists.forEach((list, i) => {
      if (list.size === sizes[i]) return;
      let index = 0;
      for (const key of list.keys()) if (index++ >= sizes[i]) list.delete(key);
    });
}
