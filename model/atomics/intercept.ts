// Stand-ins for the `Atomics` functions. In a replay each call is one step;
// outside one it is the real thing, so a module may keep a stand-in for good.

import { Doubt } from "../machine/errors.ts";
import {
  type Access,
  milliseconds,
  patience,
  TIMED_OUT,
  WAIT_RESULTS,
  wakeCount,
} from "../machine/operation.ts";
import { patch } from "../machine/patch.ts";
import { Replay, running } from "../machine/replay.ts";
import { type Callee, place, siteOf } from "../machine/site.ts";
import { type Element, ELEMENTS, type IntegerArray } from "./element.ts";
import type { SharedBuffer, Slot } from "./shared_buffer.ts";

type Operator = (
  view: IntegerArray,
  index: unknown,
  a?: unknown,
  b?: unknown,
) => unknown;

const REAL: Readonly<Record<string, Operator>> = Object.fromEntries(
  Object.getOwnPropertyNames(Atomics)
    .map((name) => [name, Reflect.get(Atomics, name)]),
);

let shared: SharedBuffer | undefined;
// What the last access resolved to. A spin repeats one access millions of times.
let lastView: IntegerArray | undefined;
let lastElement: Element;
let lastIndex = NaN;
let lastSlot: Slot;

/** Swaps the stand-ins in. Returns a function that swaps them out. */
export function interceptAtomics(): () => void {
  const present = Object.entries(STAND_INS).filter(([name]) => name in REAL);
  return patch(Atomics, Object.fromEntries(present));
}

/** Says which buffer the replays from now on may use, if any. */
export function simulate(buffer: SharedBuffer | undefined): void {
  shared = buffer;
  lastView = undefined;
}

const STAND_INS: Record<string, Operator> = {
  load: access("load"),
  exchange: access("exchange"),
  compareExchange: access("compareExchange"),
  add: access("add"),
  sub: access("sub"),
  and: access("and"),
  or: access("or"),
  xor: access("xor"),
  store(view, index, value) {
    if (!Replay.current) return REAL.store(view, index, value);
    const { word, element } = resolve(view, index, STAND_INS.store);
    const returned = REAL.store(element.scratch, 0, value);
    running().step("store", word, element.scratch[0], 0, STAND_INS.store);
    return returned;
  },
  wait(view, index, value, timeout) {
    const replay = Replay.current;
    if (!replay) return REAL.wait(view, index, value, timeout);
    requireWaitable(view);
    const { word, element } = resolve(view, index, STAND_INS.wait);
    const expected = element.wrap(value);
    const time = milliseconds(timeout);
    const outcome = replay
      .step("wait", word, expected, patience(time), STAND_INS.wait);
    if (outcome === TIMED_OUT) replay.time += time;
    return WAIT_RESULTS[outcome as number];
  },
  notify(view, index, count) {
    if (!Replay.current) return REAL.notify(view, index, count);
    requireWaitable(view);
    const { word } = resolve(view, index, STAND_INS.notify);
    return running()
      .step("notify", word, wakeCount(count), 0, STAND_INS.notify);
  },
  waitAsync(view, index, value, timeout) {
    if (!Replay.current) return REAL.waitAsync(view, index, value, timeout);
    return doubt(STAND_INS.waitAsync, "calls Atomics.waitAsync");
  },
  // A hint to the processor, and no step. The real call checks the argument.
  pause(turns) {
    if (!Replay.current || turns !== undefined) REAL.pause(turns, undefined);
  },
};

function access(kind: Exclude<Access, "store">): Operator {
  const real = REAL[kind];
  return function operator(view, index, first, second) {
    const replay = Replay.current;
    if (!replay) return real(view, index, first, second);
    const { word, element } = resolve(view, index, operator);
    const seenAs = lastElement;
    const a = kind === "load" ? 0 : element.wrap(first);
    const b = kind === "compareExchange" ? element.wrap(second) : 0;
    const old = replay.step(kind, word, a, b, operator);
    return seenAs === element ? old : seenAs.wrap(old);
  };
}

function resolve(view: IntegerArray, index: unknown, callee: Callee): Slot {
  shared?.stir?.();
  if (view !== lastView || view === undefined) {
    // This throws what the real call would, if the view is of the wrong type.
    const element = ELEMENTS.get(view?.[Symbol.toStringTag]);
    if (!element) REAL.load(view, 0);
    if (view.buffer !== shared?.buffer) {
      doubt(callee, "calls Atomics on a buffer that setup() did not return");
    }
    lastView = view;
    lastElement = element!;
    lastIndex = NaN;
  }
  const at = Math.trunc(+(index as number)) || 0;
  if (at !== lastIndex) lastSlot = findSlot(view, at, callee);
  lastIndex = at;
  return lastSlot;
}

function findSlot(view: IntegerArray, index: number, callee: Callee): Slot {
  if (index < 0 || index >= view.length) REAL.load(view, index);
  const offset = view.byteOffset + index * lastElement.size;
  const slot = shared!.slotAt(offset, lastElement);
  return typeof slot === "string" ? doubt(callee, slot) : slot;
}

function requireWaitable(view: IntegerArray): void {
  const element = ELEMENTS.get(view?.[Symbol.toStringTag]);
  if (!element?.waitable) REAL.notify(view, 0, 0);
}

function doubt(callee: Callee, deed: string): never {
  const where = place(siteOf(callee).at);
  return running().fault(
    new Doubt(`A thread ${deed}${where}, which the checker cannot model`),
  );
}
