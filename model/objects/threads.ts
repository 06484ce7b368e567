// The lives of threads: starting a worker, terminating it, exiting, throwing and dying.
// A worker takes the first free place in the state, as it takes the next `threadId`.

import { Doubt, InputError, Outgrown, Restart } from "../errors.ts";
import { place } from "../lines.ts";
import type { Machine, Step } from "../machine/machine.ts";
import { hasVersion, MAX_THREADS } from "../state/program.ts";
import { BLOCKED, CRASH, MOVED, PARTWAY } from "../state/results.ts";
import {
  CHANGED,
  field,
  localSlot,
  SLEEP,
  type State,
  statusSlot,
} from "../state/state.ts";
import { DEAD, type Local, RETURNED } from "../state/table.ts";
import { firstWrites } from "./bytes.ts";
import type { SharedObject } from "./mod.ts";
import {
  closePorts,
  deliver,
  type Message,
  queueOf,
  takeMessage,
} from "./ports.ts";
import { plainEdge } from "./words.ts";

const NONE: readonly number[] = [];
const ONLY_CRASH: readonly number[] = [CRASH];

export function isWorker(
  { threads, program }: Machine,
  thread: number,
): boolean {
  return thread >= threads - program.workers;
}

/** The thread that started a worker, or -1 if none has. */
export function parentOf(
  machine: Machine,
  state: State,
  thread: number,
): number {
  if (!isWorker(machine, thread)) return -1;
  return state[machine.slot("parent", thread)] - 1;
}

/** Whether a worker has been told to stop, which it does at some later step. */
export function isTerminated(
  machine: Machine,
  state: State,
  thread: number,
): boolean {
  return isWorker(machine, thread) &&
    state[machine.slot("terminated", thread)] !== 0;
}

function mayCrash(machine: Machine, state: State, thread: number): boolean {
  const { crashes, threads } = machine.program;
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
  const { crashes, workers, facts } = machine.program;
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
  if (gaps > CRASH - PARTWAY) facts.longRun ??= local.site;
  const length = Math.min(gaps, CRASH - PARTWAY);
  return [CRASH, ...Array.from({ length }, (_, i) => PARTWAY + i)];
}

/** A dead thread's `waitAsync` calls stay in their lists, and absorb a `notify` each. */
export const die: Step = (machine, state, thread, local, option) => {
  if (!deathsOf(machine, state, thread).includes(option)) return BLOCKED;
  if (option !== CRASH) {
    const { block } = plainEdge(machine, state, thread, local);
    const part = firstWrites(block!, option - PARTWAY + 1);
    machine.program.bytes!.apply(state, part);
  }
  stop(machine, state, thread, DEAD);
  const { threads, supervised } = machine.program;
  if (isWorker(machine, thread)) {
    // On Node, a worker that is terminated before it has begun exits with 0.
    const isEarly = local.op.kind === "start" &&
      hasVersion(machine.program.facts, 4);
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
  const { facts } = machine.program;
  if (facts.contractModule !== undefined && !machine.hasFinished(state, 0)) {
    (facts.stopped ??= new Set()).add(machine.local(state, thread));
  }
  if (field(state, thread, SLEEP) > 0) machine.sleepers.remove(state, thread);
  machine.deactivate(state, thread);
  state[localSlot(thread)] = local;
  state[statusSlot(thread)] = 0;
  if (machine.program.workers > 0) endThread(machine, state, thread);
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
    ) stop(machine, state, child, RETURNED);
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
  const { mail } = machine.program;
  const port = mail.portOf(thread, "events", 0);
  deliver(machine, state, mail.messages.idOf({ port, type, data }));
}

/** Its outcome is the worker. Its message is the first that the worker takes. */
const spawn: Step = (machine, state, thread, local) => {
  const { mail } = machine.program;
  let child = machine.threads - machine.program.workers;
  while (child < machine.threads && parentOf(machine, state, child) >= 0) {
    child++;
  }
  if (child === machine.threads) return outgrow(machine, local);
  state[machine.slot("parent", child)] = thread + 1;
  const port = mail.portOf(child, "events", 1);
  const message = { ...mail.messages.at(local.op.a as number), port };
  deliver(machine, state, mail.messages.idOf(message));
  machine.arrive(state, child, machine.table.root(child));
  const { facts } = machine.program;
  facts.mostThreads = Math.max(facts.mostThreads ?? 0, child + 1);
  return machine.end(state, thread, local, child, CHANGED);
};

function outgrow(machine: Machine, { site }: Local): number {
  if (machine.threads < MAX_THREADS) throw new Outgrown();
  throw new Doubt(
    `The code starts workers${
      place(site.at)
    } until there are over ${MAX_THREADS} threads, a fixed limit`,
  );
}

/** Its outcome is the id of the message that says what to run. */
const start: Step = (machine, state, thread, local) => {
  const port = machine.program.mail.portOf(thread, "events", 1);
  const [id] = queueOf(machine, state, port);
  takeMessage(machine, state, thread, id);
  tellParent(machine, state, thread, "online");
  return machine.end(state, thread, local, id, CHANGED);
};

const terminate: Step = (machine, state, thread, local) => {
  const child = local.op.a as number;
  if (!machine.hasFinished(state, child)) {
    state[machine.slot("terminated", child)] = 1;
  }
  return machine.end(state, thread, local, 0, CHANGED);
};

/** A process that can exit must, so a search that has let it come to rest has to start over. */
export function noteEnding(
  { program: { facts } }: Machine,
  how: "hasExited" | "hasRested",
): void {
  facts[how] = true;
  if (!facts.hasExited || !facts.hasRested || facts.mustExit !== undefined) {
    return;
  }
  facts.mustExit = hasVersion(facts, 4);
  throw new Restart();
}

const exit: Step = (machine, state, thread, local) => {
  const code = local.op.a as number;
  machine.end(state, thread, local, 0, CHANGED);
  if (!isWorker(machine, thread)) {
    if (!code) noteEnding(machine, "hasExited");
    return code ? machine.monitors.failure() : MOVED;
  }
  tellParent(machine, state, thread, "exit", code);
  return MOVED;
};

const raise: Step = (machine, state, thread, { op, message, site }) => {
  if (!machine.program.properties.includes("assertion")) {
    throw new InputError(`The code threw${place(site.at)}: ${message}`);
  }
  machine.activate(state, thread, op);
  machine.deactivate(state, thread);
  machine.arrive(state, thread, machine.table.locals[RETURNED]);
  return machine.monitors.failure();
};

export const THREADS: SharedObject = {
  spawn,
  start,
  terminate,
  exit,
  throw: raise,
};
