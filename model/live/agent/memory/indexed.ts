// What rewritten code calls at an indexed access. The access itself stays where it was, so it
// means what it did and V8 compiles it as well. `rewrite.ts` shows the forms.
//
// These functions are small so that V8 inlines them. Most accesses are to the same view as the
// last one at their site, and to an element that the thread has touched in this epoch already.

import { cellsOf } from "./buffers.ts";
import { epoch } from "./clocks.ts";
import { type Cells, SPLIT } from "./shadow.ts";

// V8 takes these for constants, which it does not do with imports.
const { isView } = ArrayBuffer;
const { get, set } = Reflect;
const [now, FLAG] = [epoch, SPLIT];

/** At the low bits of each site's number, which is even: the last view, and then its shadow. */
const recent: (object | null)[] = Array.from({ length: 2048 }, () => null);

/** Returns the view's shadow. A `DataView`, whose kind is 0, has no elements. */
function remember(site: number, view: object): Cells | null {
  const cells = cellsOf(view);
  recent[site & 2047] = view;
  return recent[(site & 2047) + 1] = cells?.kind ? cells : null;
}

function access(
  cells: Cells,
  key: unknown,
  isWrite: boolean,
  site: number,
): void {
  const index = typeof key === "string" && `${+key}` === key ? +key : key;
  if (typeof index === "number" && cells.has(index)) {
    cells.access(index, isWrite, site);
  }
}

/** A stand-in for a view, through which a built-in function's accesses can be seen. */
export function observed<T>(view: T): T {
  const cells = cellsOf(view);
  if (!cells?.kind) return view;
  return new Proxy(view as object, {
    get: (view, key) => (access(cells, key, false, 0), get(view, key)),
    set: (view, key, value) => (
      access(cells, key, true, 0), set(view, key, value)
    ),
  }) as T;
}

/** A pattern has no name for the object that it takes apart, so it first asks it for this key. */
// Node copies the prototype for a new context, and expects each symbol to be named in this way.
const WHO = Symbol("Symbol.who");
let takenApart: object | undefined;

export function followPatterns(typedArray: object): void {
  const note = (view: object) => void (takenApart = view);
  Object.defineProperty(typedArray, WHO, {
    get(): undefined {
      return note(this);
    },
  });
}

export const indexed = {
  /** A statement that began with a bracket could continue the one before it. */
  same<T>(object: T): T {
    return object;
  },

  read<Key>(site: number, object: unknown, key: Key): Key {
    if (!isView(object)) return key;
    const cells = recent[site & 2047] === object
      ? recent[(site & 2047) + 1] as Cells | null
      : remember(site, object);
    if (
      cells !== null && (typeof key !== "number" ||
        (cells.quickReads[key << cells.shift] | FLAG) !== (now[0] | FLAG))
    ) access(cells, key, false, site);
    return key;
  },

  /** The write comes only after the value, which may take steps of its own. */
  assign<T>(site: number, object: unknown, key: unknown, value: T): T {
    if (!isView(object)) return value;
    const cells = recent[site & 2047] === object
      ? recent[(site & 2047) + 1] as Cells | null
      : remember(site, object);
    if (
      cells !== null && (typeof key !== "number" ||
        (cells.quickWrites[key << cells.shift] | FLAG) !== (now[0] | FLAG))
    ) access(cells, key, true, site);
    return value;
  },

  write<Key>(site: number, object: unknown, key: Key): Key {
    return indexed.assign(site, object, key, key);
  },

  /** Where code can have no variable, it keeps an access's object and key here. */
  kept: Object.create(null),

  /** In `a?.b[i]`, the chain ends early if `a` is missing, and throws if only `a.b` is. */
  link(object: unknown, head: unknown): unknown {
    if (object != null || head == null) return object;
    return new Proxy({}, { get: (_, key) => (object as never)[key] });
  },

  who(): symbol {
    takenApart = undefined;
    return WHO;
  },

  /** The object that has just been asked `who`, if it is a typed array. */
  whom(): object | undefined {
    return takenApart;
  },

  /** At a pattern's rest element, which comes after `who`. */
  rest(): symbol {
    indexed.all(takenApart);
    return WHO;
  },

  /** Where every element is read, as in `{ ...a }`. */
  all<T>(source: T): T {
    const cells = cellsOf(source);
    if (cells?.kind) cells.touch(0, cells.length, false);
    return source;
  },

  /** At `new Kind(source)`, which copies if both are typed arrays. */
  copy<T>(Kind: unknown, source: T): T {
    const isCopy = isView(source) && typeof Kind === "function" &&
      Object.hasOwn(Kind, "BYTES_PER_ELEMENT");
    return isCopy ? indexed.all(source) : source;
  },

  observed,
};
