// Stand-ins for `Atomics`, after ECMA-262. On shared memory each call of a thread's is
// one step. Arguments are converted in the standard's order, each exactly once, and
// all before the step.

import type { Value } from "../../core/memory.ts";
import {
  type Access,
  milliseconds,
  NO_WORD,
  NOT_EQUAL,
  OK,
  TIMED_OUT,
  timeoutKind,
  WAIT_RESULTS,
  wakeCount,
} from "../../core/operation.ts";
import { type Element, shapeOf } from "./element.ts";
import { addressOf, isSharedBuffer, targetOf } from "./views.ts";
import type { Replacement, Simulation, StandIn } from "../simulation.ts";

type Operator = (view: unknown, ...rest: unknown[]) => Value;

const REAL: Readonly<Record<string, Operator>> = Object.fromEntries(
  Object.getOwnPropertyNames(Atomics)
    .map((name) => [name, Reflect.get(Atomics, name)]),
);

/** One element of a view. */
interface Place {
  readonly view: unknown;
  readonly index: number;
  readonly element: Element;
  /** Its word and that word's own type, or `NO_WORD` if an access is no step. */
  readonly word: number;
  readonly stores: Element;
}

function locate(
  simulation: Simulation,
  name: string,
  given: unknown,
  at: unknown,
): Place {
  const view = targetOf(given);
  const shape = shapeOf(view);
  const waits = name.startsWith("wait");
  const fits = waits || name === "notify"
    ? shape?.element.waitable && (!waits || isSharedBuffer(shape.buffer))
    : shape?.element.atomic;
  // The real function throws what the standard says.
  if (!shape || !fits) throw REAL[name](view, 0, 0, 0);
  const index = Math.trunc(+(at as number)) || 0;
  if (index < 0 || index >= shape.length) throw REAL.load(view, index);

  const { element, buffer, offset } = shape;
  const base = addressOf(simulation, buffer);
  if (base === undefined) {
    return { view, index, element, word: NO_WORD, stores: element };
  }
  const byte = offset + index * element.size;
  const slot =
    simulation.guard(() => simulation.shared.slotAt(base + byte, element)) ??
      simulation.doubt(`makes a mixed-size atomic access to byte ${byte}`);
  return { view, index, element, word: slot.word, stores: slot.element };
}

function access(kind: Exclude<Access, "store">): StandIn {
  return (simulation, _, [array, at, first, second]) => {
    const { view, index, element, word, stores } = locate(
      simulation,
      kind,
      array,
      at,
    );
    if (word === NO_WORD) return REAL[kind](view, index, first, second);
    const compares = kind === "compareExchange";
    const expected = compares ? stores.wrap(first) : 0;
    const value = kind === "load" ? 0 : stores.wrap(compares ? second : first);
    simulation.times.publish(compares ? second : first);
    const old = simulation.times.receive(
      simulation.thread!.step({ kind, word, value, expected }, [element.name]),
    );
    return element === stores ? old : element.wrap(old);
  };
}

const store: StandIn = (simulation, _, [array, at, value]) => {
  const { view, index, word, stores } = locate(simulation, "store", array, at);
  if (word === NO_WORD) return REAL.store(view, index, value);
  const returned = REAL.store(stores.scratch, 0, value);
  simulation.times.publish(value);
  simulation.thread!.step({ kind: "store", word, value: stores.scratch[0] }, [
    returned,
  ]);
  return returned;
};

const wait: StandIn = (simulation, _, [array, at, value, timeout]) => {
  const { view, index, element, word, stores } = locate(
    simulation,
    "wait",
    array,
    at,
  );
  const expected = stores.wrap(value);
  const time = milliseconds(timeout);
  const { thread, clock } = simulation;
  let outcome: Value = TIMED_OUT;
  if (word !== NO_WORD) {
    const kept = clock.started ? [time] : [];
    outcome = thread!.step({
      kind: "wait",
      word,
      expected,
      timeout: timeoutKind(time),
    }, kept);
  } else if (REAL.load(view, index) !== element.wrap(expected)) {
    outcome = NOT_EQUAL;
  } else if (timeoutKind(time) === Infinity) {
    // Nobody else has this word, so nothing can end the wait.
    if (!thread) simulation.doubt("waits for ever", "outside any thread");
    const nothing = simulation.agendas.idOf({
      waits: [],
      timers: [],
      ports: [],
    });
    thread!.step({ kind: "idle", target: nothing }, []);
  } else if (
    simulation.version.tryUpgrade(
      5,
      thread !== undefined && simulation.role === "worker" && time > 0,
    )
  ) {
    // Other threads run during a sleep, and may stop this one between the plain accesses round it.
    const pause = simulation.agendas.idOf({
      waits: [],
      timers: [],
      ports: [],
      ends: "freely",
    });
    thread!.step({ kind: "idle", target: pause }, clock.started ? [time] : []);
  }
  if (outcome === TIMED_OUT) clock.expire(time);
  return WAIT_RESULTS[outcome as number];
};

const notify: StandIn = (simulation, _, [array, at, count]) => {
  const { word } = locate(simulation, "notify", array, at);
  const most = wakeCount(count);
  return word === NO_WORD
    ? 0
    : simulation.thread!.step({ kind: "notify", word, count: most }, []);
};

/** What became of a call of `waitAsync`, which the event loop carries on from. */
export interface AsyncWait {
  readonly outcome: string;
  readonly timeout: number;
  /** The word, if it is shared. */
  readonly word?: number;
  /** Set if the word is the thread's own, so that only it can notify. */
  readonly own?: OwnWord;
}

export interface OwnWord {
  readonly buffer: ArrayBufferLike;
  readonly byte: number;
}

/** The first half of `waitAsync`. `"ok"` means that it is waiting, in `waitSlot`. */
export function beginWait(
  simulation: Simulation,
  waitSlot: number,
  args: unknown[],
): AsyncWait {
  const [array, at, value, given] = args;
  const { view, index, word, stores } = locate(
    simulation,
    "waitAsync",
    array,
    at,
  );
  const expected = stores.wrap(value);
  const time = milliseconds(given);
  const timeout = timeoutKind(time) === Infinity ? Infinity : time;
  if (word === NO_WORD) {
    const equal = REAL.load(view, index) === expected;
    const outcome = !equal ? NOT_EQUAL : time === 0 ? TIMED_OUT : OK;
    return {
      outcome: WAIT_RESULTS[outcome],
      timeout,
      own: ownWord(view, index),
    };
  }
  const kept = simulation.clock.started ? [timeout] : [];
  const outcome = simulation.thread!
    .step({
      kind: "waitAsync",
      word,
      expected,
      timeout: timeoutKind(time),
      target: waitSlot,
    }, kept);
  return { outcome: WAIT_RESULTS[outcome as number], timeout, word };
}

export function ownWord(view: unknown, index: number): OwnWord {
  const { buffer, offset, element } = shapeOf(targetOf(view))!;
  return { buffer, byte: offset + index * element.size };
}

const ACCESSES = [
  "load",
  "exchange",
  "compareExchange",
  "add",
  "sub",
  "and",
  "or",
  "xor",
] as const;

export const ATOMICS: Replacement[] = [
  ...ACCESSES.map((kind): Replacement => [Atomics, kind, access(kind)]),
  [Atomics, "store", store],
  [Atomics, "wait", wait],
  [Atomics, "notify", notify],
  // A hint to the processor, and no step. The real call checks the argument.
  [
    Atomics,
    "pause",
    (_, __, [turns]) => turns === undefined ? turns : REAL.pause(turns),
  ],
];
