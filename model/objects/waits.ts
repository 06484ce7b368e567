// `Atomics.wait`, `waitAsync` and `notify`. The lists of sleepers are in sleepers.ts.

import type { Step } from "../machine/machine.ts";
import {
  isLocking,
  LONG_TIMED,
  NOT_EQUAL,
  OK,
  TIMED_OUT,
} from "../state/operation.ts";
import { BLOCKED, MOVED } from "../state/results.ts";
import { CHANGED, field, SLEEP } from "../state/state.ts";
import { runOutOfTime, takePlace } from "./order.ts";
import { mayTakeLong } from "./clock.ts";
import type { SharedObject } from "./mod.ts";

const wait: Step = (machine, state, thread, local, option) => {
  if (field(state, thread, SLEEP) > 0) {
    return expire(machine, state, thread, local, option);
  }
  const status = machine.activate(state, thread, local.op);
  const broken = machine.monitors.access(state, local.op.word);
  const { op, op: { kind, word, a: expected, b: timeout, c: index } } = local;
  const end = (outcome: number, status: number) => {
    const result = machine.end(state, thread, local, outcome, status);
    return broken || result;
  };
  if (machine.program.memory.values[machine.read(state, word)] !== expected) {
    return end(NOT_EQUAL, status);
  }
  if (timeout === 0) {
    // A blocking one joins the list even so. Option 0 is to expire before anyone notices.
    if (kind === "wait") machine.options = 2;
    if (kind === "waitAsync" || option === 0) return end(TIMED_OUT, status);
  }
  if (isLocking(op) && machine.program.tail === undefined) {
    takePlace(machine, state, thread);
  }
  if (kind === "wait") {
    machine.sleepers.add(state, thread, word);
    return broken || MOVED;
  }
  machine.sleepers.waitSlot(state, thread, index, word);
  return end(OK, CHANGED);
};

const expire: Step = (machine, state, thread, local) => {
  const { op } = local;
  if (op.b === Infinity) return BLOCKED;
  if (op.b === LONG_TIMED && !mayTakeLong(machine, state)) return BLOCKED;
  machine.sleepers.remove(state, thread);
  runOutOfTime(machine, state, thread, op);
  return machine.end(state, thread, local, TIMED_OUT, CHANGED);
};

const notify: Step = (machine, state, thread, local) => {
  const { sleepers } = machine;
  const { word, a: most } = local.op;
  machine.activate(state, thread, local.op);
  const count = Math.min(most as number, sleepers.count(state, word));
  const edge = machine.edge(state, thread, local, count);
  // They leave the list first, as the notifier may end by this step, and stop its workers.
  const woken = [];
  while (woken.length < count) woken.push(sleepers.wakeFirst(state, word));
  machine.take(state, thread, edge, CHANGED);
  for (const other of woken) {
    if (other < 0) machine.onWake?.(~other);
    else if (!machine.hasFinished(state, other)) {
      const asleep = machine.local(state, other);
      machine.follow(state, other, machine.edge(state, other, asleep, OK));
    }
  }
  return MOVED;
};

export const WAITS: SharedObject = { wait, waitAsync: wait, notify };
