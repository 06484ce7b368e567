// The lives of threads: starting a worker, terminating it, exiting, throwing and dying.
// A worker takes the first free place in the state, as it takes the next `threadId`.

import { contractsOf } from "../../contract/mod.ts";
import { firstWrites } from "../../core/bytes.ts";
import { place } from "../../core/lines.ts";
import type { Machine, Step, Steps } from "../../core/machine.ts";
import { BLOCKED, CRASH, MOVED, PARTWAY } from "../../core/results.ts";
import {
  CHANGED,
  field,
  localSlot,
  SLEEP,
  type State,
  statusSlot,
} from "../../core/state.ts";
import { plainEdge } from "../../core/steps/words.ts";
import { MAX_THREADS } from "../../core/system.ts";
import { DEAD, type Local, RETURNED } from "../../core/table.ts";
import { isTerminated, isWorker, parentOf } from "../../core/workers.ts";
import { Doubt, InputError, StartOver } from "../../errors.ts";
import { Omissions } from "../omissions.ts";
import {
  closePorts,
  deliver,
  mailOf,
  type Message,
  queueOf,
  takeMessage,
} from "../ports/steps.ts";
import { ScheduleVersion } from "../versions.ts";
import { noteEnding } from "./endings.ts";

const NONE: readonly number[] = [];
const ONLY_CRASH: readonly number[] = [CRASH];

function mayCrash(machine: Machine, state: State, thread: number): boolean {
  const { crashes, threads } = machine.system;
  let left = thread < threads ? crashes : 0;
  for (let t = 0; left > 0 && t < threads; t++) {
    if (state[localSlot(t)] === DEAD) left--;
  }
  return left > 0;
}

export function deathsOf(
  machine: Machine,
  state: State,
  thread: number,
): readonly number[] {
  const { crashes, workers, records } = machine.system;
  if (crashes + workers === 0 || machine.hasFinished(state, thread)) {
    return NONE;
  }
  if (mayCrash(machine, state, thread)) return ONLY_CRASH;
  if (!isTerminated(machine, state, thread)) return NONE;
  const local = machine.local(state, thread);
  if (local.op.kind !== "plain") return ONLY_CRASH;
  // It may stop between two plain writes, though they are one step.
  const { accesses } = plainEdge(machine, state, thread, local).block!;
  const gaps = accesses.filter(({ writes }) => writes).length - 1;
  if (gaps > CRASH - PARTWAY) records.get(Omissions).longRun ??= local.site;
  const length = Math.min(gaps, CRASH - PARTWAY);
  return [CRASH, ...Array.from({ length }, (_, i) => PARTWAY + i)];
}

/** A dead thread's `waitAsync` calls stay in their lists, and absorb a `notify` each. */
export const die: Step = (machine, state, thread, local, option) => {
  if (!deathsOf(machine, state, thread).includes(option)) return BLOCKED;
  if (option !== CRASH) {
    const { block } = plainEdge(machine, state, thread, local);
    const part = firstWrites(block!, option - PARTWAY + 1);
    machine.system.bytes!.apply(state, part);
  }
  stop(machine, state, thread, DEAD);
  const { threads, supervised } = machine.system;
  if (isWorker(machine, thread)) {
    // On Node, a worker that is terminated before it has begun exits with 0.
    const isEarly = machine.system.records.get(ScheduleVersion).tryUpgrade(
      4,
      local.op.kind === "start",
    );
    tellParent(machine, state, thread, "exit", isEarly ? 0 : 1);
  } else if (supervised) {
    machine.arrive(
      state,
      threads + thread,
      machine.table.root(threads + thread),
    );
  }
  return MOVED;
};

function stop(
  machine: Machine,
  state: State,
  thread: number,
  local: number,
): void {
  if (!machine.hasFinished(state, 0)) {
    const contracts = contractsOf(machine);
    contracts.stopped.add(machine.local(state, thread));
    // No later state shows that a worker has gone with its parent.
    contracts.isUsedAfterStop ||= local !== DEAD;
  }
  if (field(state, thread, SLEEP) > 0) machine.sleepers.remove(state, thread);
  machine.deactivate(state, thread);
  state[localSlot(thread)] = local;
  state[statusSlot(thread)] = 0;
  if (machine.system.workers > 0) endThread(machine, state, thread);
}

/** What goes with a thread: its ports close, and its workers stop. */
export function endThread(
  machine: Machine,
  state: State,
  thread: number,
): void {
  for (let child = thread + 1; child < machine.threads; child++) {
    if (
      parentOf(machine, state, child) === thread &&
      !machine.hasFinished(state, child)
    ) {
      const { op, site, edges } = machine.local(state, child);
      const hasGap = op.kind === "plain" &&
        edges.some((edge) =>
          edge!.block!.accesses.filter(({ writes }) => writes).length > 1
        );
      if (hasGap && isWorker(machine, thread)) {
        machine.system.records.get(Omissions).notes.add(
          `A worker whose parent exits does not stop between the plain writes${
            place(site.at)
          }.`,
        );
      }
      stop(machine, state, child, RETURNED);
    }
  }
  if (isWorker(machine, thread)) {
    state[machine.slot("terminated", thread)] = 0;
  }
  closePorts(machine, state, thread);
}

function tellParent(
  machine: Machine,
  state: State,
  thread: number,
  type: Message["type"],
  data?: number,
): void {
  const mail = mailOf(machine);
  const port = mail.portOf(thread, "events", 0);
  deliver(machine, state, mail.messages.idOf({ port, type, data }));
}

/** Its outcome is the worker. Its message is the first that the worker takes. */
const spawn: Step = (machine, state, thread, local) => {
  if (machine.system.seen.hasLateTimer && !machine.system.replaying) {
    throw new StartOver({ lacks: "ordered timers" });
  }
  const mail = mailOf(machine);
  let child = machine.threads - machine.system.workers;
  while (child < machine.threads && parentOf(machine, state, child) >= 0) {
    child++;
  }
  if (child === machine.threads) return outgrow(machine, local);
  state[machine.slot("parent", child)] = thread + 1;
  const port = mail.portOf(child, "events", 1);
  const message = { ...mail.messages.at(local.op.target), port };
  deliver(machine, state, mail.messages.idOf(message));
  machine.arrive(state, child, machine.table.root(child));
  const { seen } = machine.system;
  seen.mostThreads = Math.max(seen.mostThreads ?? 0, child + 1);
  return machine.end(state, thread, local, child, CHANGED);
};

function outgrow(machine: Machine, { site }: Local): number {
  if (machine.threads < MAX_THREADS) throw new StartOver({ lacks: "threads" });
  throw new Doubt(
    `The code starts workers${
      place(site.at)
    } until there are over ${MAX_THREADS} threads, a fixed limit`,
  );
}

/** Its outcome is the id of the message that says what to run. */
const start: Step = (machine, state, thread, local) => {
  const port = mailOf(machine).portOf(thread, "events", 1);
  const [id] = queueOf(machine, state, port);
  takeMessage(machine, state, thread, id);
  tellParent(machine, state, thread, "online");
  return machine.end(state, thread, local, id, CHANGED);
};

const terminate: Step = (machine, state, thread, local) => {
  const child = local.op.target;
  if (!machine.hasFinished(state, child)) {
    state[machine.slot("terminated", child)] = 1;
  }
  return machine.end(state, thread, local, 0, CHANGED);
};

const exit: Step = (machine, state, thread, local) => {
  const code = local.op.value as number;
  machine.end(state, thread, local, 0, CHANGED);
  if (!isWorker(machine, thread)) {
    if (!code) noteEnding(machine, "exit");
    return code ? machine.monitors.failure() : MOVED;
  }
  tellParent(machine, state, thread, "exit", code);
  return MOVED;
};

const raise: Step = (machine, state, thread, { op, message, site }) => {
  const mend = machine.system.mendOf?.(message!);
  if (mend) {
    throw new InputError(
      `The code threw${place(site.at)}: ${message}. ${mend}`,
    );
  }
  machine.activate(state, thread, op);
  machine.deactivate(state, thread);
  machine.arrive(state, thread, machine.table.locals[RETURNED]);
  return machine.monitors.failure();
};

export const THREADS: Steps = {
  spawn,
  start,
  terminate,
  exit,
  throw: raise,
};
