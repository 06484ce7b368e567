// `Atomics.wait`, `waitAsync` and `notify`. The lists of sleepers are in sleepers.ts.

import type { Step, Steps } from "../machine.ts";
import {
  isLocking,
  LONG_TIMED,
  NOT_EQUAL,
  OK,
  TIMED_OUT,
} from "../operation.ts";
import { runOutOfTime, takePlace } from "../order.ts";
import { BLOCKED, MOVED } from "../results.ts";
import { mayTakeLong } from "../standstill.ts";
import { CHANGED, field, SLEEP } from "../state.ts";

const wait: Step = (machine, state, thread, local, option) => {
  if (field(state, thread, SLEEP) > 0) {
    return expire(machine, state, thread, local, option);
  }
  const status = machine.activate(state, thread, local.op);
  const broken = machine.monitors.access(state, local.op.word);
  const { op, op: { kind, word, expected, timeout, target: waitSlot } } = local;
  const end = (outcome: number, status: number) => {
    const result = machine.end(state, thread, local, outcome, status);
    return broken || result;
  };
  if (machine.system.memory.values[machine.read(state, word)] !== expected) {
    return end(NOT_EQUAL, status);
  }
  if (timeout === 0) {
    // A blocking one joins the list even so. Option 0 is to expire before anyone notices.
    if (kind === "wait") machine.options = 2;
    if (kind === "waitAsync" || option === 0) return end(TIMED_OUT, status);
  }
  if (isLocking(op) && machine.system.tail === undefined) {
    takePlace(machine, state, thread);
  }
  if (kind === "wait") {
    machine.sleepers.add(state, thread, word);
    return broken || MOVED;
  }
  machine.sleepers.waitSlot(state, thread, waitSlot, word);
  return end(OK, CHANGED);
};

const expire: Step = (machine, state, thread, local) => {
  const { op } = local;
  if (op.timeout === Infinity) return BLOCKED;
  if (op.timeout === LONG_TIMED && !mayTakeLong(machine, state)) return BLOCKED;
  machine.sleepers.remove(state, thread);
  runOutOfTime(machine, state, thread, op);
  return machine.end(state, thread, local, TIMED_OUT, CHANGED);
};

const notify: Step = (machine, state, thread, local) => {
  const { sleepers } = machine;
  const { word, count: most } = local.op;
  machine.activate(state, thread, local.op);
  const count = Math.min(most, sleepers.count(state, word));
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

export const WAITS: Steps = { wait, waitAsync: wait, notify };
