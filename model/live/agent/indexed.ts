// What rewritten code calls at an indexed access. The access itself stays where it was, so it
// means what it did and V8 compiles it as well. `rewrite.ts` shows the forms.
//
// These functions are small so that V8 inlines them. Most accesses are to the same view as the
// last one at their site, and to an element that the thread has touched in this epoch already.

import { SITES } from "../protocol.ts";
import { cellsOf, TYPED_ARRAY } from "./buffers.ts";
import { epoch } from "./clocks.ts";
import { type Cells, SPLIT } from "./shadow.ts";

// V8 takes these for constants, which it does not do with imports.
const { isView } = ArrayBuffer;
const [now, FLAG] = [epoch, SPLIT];

/** At each site's number, which is even: the last view, and then its shadow. */
const recent: (object | null)[] = Array.from({ length: SITES }, () => null);

/** Returns the view's shadow. A `DataView`, whose kind is 0, has no elements. */
function remember(site: number, view: object): Cells | null {
  const cells = cellsOf(view);
  recent[site] = view;
  return recent[site + 1] = cells?.kind ? cells : null;
}

function access(cells: Cells, key: unknown, isWrite: boolean): void {
  const index = typeof key === "string" && `${+key}` === key ? +key : key;
  if (typeof index !== "number" || !cells.has(index)) return;
  if (isWrite) cells.write(index, 0);
  else cells.read(index, 0);
}

export const indexed = {
  /** A statement that began with a bracket could continue the one before it. */
  same<T>(object: T): T {
    return object;
  },

  read<Key>(site: number, object: unknown, key: Key): Key {
    if (!isView(object)) return key;
    const cells = recent[site] === object
      ? recent[site + 1] as Cells | null
      : remember(site, object);
    if (
      cells !== null && (typeof key !== "number" ||
        (cells.quickReads[key << cells.shift] | FLAG) !== (now[0] | FLAG))
    ) access(cells, key, false);
    return key;
  },

  /** The write comes only after the value, which may take steps of its own. */
  assign<T>(site: number, object: unknown, key: unknown, value: T): T {
    if (!isView(object)) return value;
    const cells = recent[site] === object
      ? recent[site + 1] as Cells | null
      : remember(site, object);
    if (
      cells !== null && (typeof key !== "number" ||
        (cells.quickWrites[key << cells.shift] | FLAG) !== (now[0] | FLAG))
    ) access(cells, key, true);
    return value;
  },

  write<Key>(site: number, object: unknown, key: Key): Key {
    return indexed.assign(site, object, key, key);
  },

  /** At `new Kind(source)`, which copies if both are typed arrays. */
  copy<T>(Kind: unknown, source: T): T {
    const cells = cellsOf(source);
    if (
      cells?.kind && typeof Kind === "function" &&
      Object.getPrototypeOf(Kind) === TYPED_ARRAY.constructor
    ) cells.touch(0, cells.length, false);
    return source;
  },
};
