// This package's locks and conditions as shared objects, which run by their contract. The state
// of each is one slot, and a step's options are its transitions. This folder imports core/, and
// only types from host/.
//
// The transitions without leeway are ones that the real class can make, so a violation that is
// found with them is real. Those with leeway cover all else that it can do, and perhaps more. A
// proof needs them, so it searches again with them if any has come up. If that finds a
// violation, only the real code can settle the matter.

import { Interned } from "../core/interned.ts";
import type { Machine, Step, Steps } from "../core/machine.ts";
import type { Operation } from "../core/operation.ts";
import { BLOCKED } from "../core/results.ts";
import { mayTakeLong } from "../core/standstill.ts";
import { CHANGED, localSlot, type State, statusSlot } from "../core/state.ts";
import { slotsOf, type System } from "../core/system.ts";
import { DEAD, type Local } from "../core/table.ts";
import type { Scale } from "../core/system.ts";
import {
  type ConditionState,
  conditionTransitions,
  EMPTY_CONDITION,
} from "./condition.ts";
import { FREE_LOCK, type LockState, lockTransitions } from "./lock.ts";
import {
  CERTAIN_VERBS,
  OPENING_VERBS,
  outcomeOf,
  type Region,
  type Request,
  type Transition,
} from "./request.ts";

/** The regions, requests and states that have been seen in any schedule. */
export class Contracts {
  readonly regions: Interned<Region> = new Interned();
  readonly requests: Interned<Request> = new Interned();
  /** The first is that of a lock or a condition that nobody has used. */
  readonly #states = new Interned<LockState | ConditionState | null>();
  /** By the ids of a state and a request, and by thread. Each leads to the id of a state. */
  readonly #transitions: Transition<number>[][][][] = [];
  /** Whether some step has had a transition with leeway. */
  hasLeeway = false;
  /** Where workers have been stopped while the program went on. */
  readonly stopped: Set<Local> = new Set();
  /** Whether a thread has asked or waited for a lock after a worker had been stopped. */
  isUsedAfterStop = false;
  /** Whether a thread has gone on with microtasks after one of its async calls had queued. */
  countsMicrotasks = false;
  /** Whether the search with leeway follows calls that overlap, and threads that have no place yet. */
  followsOverlaps = false;
  readonly threads: number;

  constructor(scale: Scale) {
    this.threads = slotsOf(scale);
    this.#states.idOf(null);
  }

  /** Only these can tell that a call is under way: a microtask, a look at the lock, a reader, and the count against the capacity. */
  get mayNoticeOverlaps(): boolean {
    return this.countsMicrotasks ||
      this.requests.all.some(({ verb }) =>
        verb === "locked" || verb === "waiting"
      ) ||
      this.regions.all.some(({ kind, capacity }) =>
        kind === "RwLock" || kind === "McsLock" && capacity < this.threads
      );
  }

  stateOf(id: number, { kind }: Region): LockState | ConditionState {
    return this.#states.at(id) ??
      (kind === "Condition" ? EMPTY_CONDITION : FREE_LOCK);
  }

  transitions(
    state: number,
    request: number,
    thread: number,
  ): readonly Transition<number>[] {
    const byThread = (this.#transitions[state] ??= [])[request] ??= [];
    return byThread[thread] ??= this.#workOut(
      state,
      this.requests.at(request),
      thread,
    );
  }

  #workOut(id: number, request: Request, thread: number): Transition<number>[] {
    const region = this.regions.at(request.region);
    const state = this.stateOf(id, region);
    const unused = JSON.stringify(this.stateOf(0, region));
    const all = "waits" in state
      ? conditionTransitions(state, thread, request, region)
      : lockTransitions(state, thread, request, region, this.threads);
    return all.map((each) => {
      const key = JSON.stringify(each.next);
      return {
        ...each,
        next: key === unused ? 0 : this.#states.idOf(each.next, key),
      };
    });
  }
}

export function contractsOf({ system }: { system: System }): Contracts {
  return system.records.get(Contracts);
}

/** The ways in which a request may go just now. An event loop waits until there is one. */
export function transitionsOf(
  machine: Machine,
  state: State,
  thread: number,
  request: number,
): readonly Transition<number>[] {
  const contracts = contractsOf(machine);
  const { region, verb } = contracts.requests.at(request);
  const slot = machine.slot("region", region);
  if (contracts.stopped.size > 0 && !CERTAIN_VERBS.includes(verb)) {
    for (let each = 0; each < machine.threads; each++) {
      contracts.isUsedAfterStop ||= state[localSlot(each)] === DEAD;
    }
  }
  return contracts.transitions(state[slot], request, thread);
}

const lock: Step = (machine, state, thread, local, option) => {
  const [contracts, { givesLeeway }] = [contractsOf(machine), machine];
  const { region, timeout } = contracts.requests.at(local.op.target);
  const all = transitionsOf(machine, state, thread, local.op.target);
  const overlaps = givesLeeway && contracts.followsOverlaps;
  const rivals = overlaps ? rivalsOf(machine, state, thread, region) : 0;
  /** The set of the threads whose calls another has overlapped, and changed the lock. */
  const disturbed = overlaps ? machine.slot("disturbed") : -1;
  const isDisturbed = overlaps && (state[disturbed] & 1 << thread) !== 0;
  const isOpen = ({ leeway, answer }: Transition<number>): boolean => {
    if (leeway === "counted") return overlaps;
    if (leeway !== "in a crowd") return true;
    return isDisturbed || rivals !== 0 && typeof answer !== "number";
  };
  let chosen: Transition<number> | undefined;
  machine.options = 0;
  for (const each of all) {
    if (each.leeway === "always" || each.leeway === "in a crowd") {
      contracts.hasLeeway = true;
    }
    if (each.leeway && !(givesLeeway && isOpen(each))) continue;
    if (machine.options++ === option) chosen = each;
  }
  if (
    !chosen ||
    chosen.isTimeout && timeout === "long" && !mayTakeLong(machine, state)
  ) {
    return BLOCKED;
  }
  const slot = machine.slot("region", region);
  const isSame = state[slot] === chosen.next;
  state[slot] = chosen.next;
  if (overlaps) {
    // A call that fails on a `RwLock` has changed it for a moment.
    const isQuiet = chosen.answer === "queued" || chosen.answer === "again" ||
      isSame && contracts.regions.at(region).kind !== "RwLock";
    state[disturbed] = state[disturbed] & ~(1 << thread) |
      (isQuiet ? 0 : rivals);
  }
  machine.isUnsure = chosen.leeway !== undefined;
  const status = isSame && !overlaps ? state[statusSlot(thread)] : CHANGED;
  return machine.end(state, thread, local, outcomeOf(chosen.answer), status);
};

/** Whether other threads may take a step to be under way while it is its thread's next. */
export function mayOverlap(machine: Machine, { target }: Operation): boolean {
  const { followsOverlaps, requests } = contractsOf(machine);
  return machine.givesLeeway && followsOverlaps &&
    OPENING_VERBS.includes(requests.at(target).verb);
}

/** The set of the other threads whose next step is the first of a call on a region. */
function rivalsOf(
  machine: Machine,
  state: State,
  thread: number,
  region: number,
): number {
  let rivals = 0;
  for (let other = 0; other < machine.threads; other++) {
    const { kind, target } = machine.local(state, other).op;
    if (other === thread || kind !== "lock") continue;
    const request = contractsOf(machine).requests.at(target);
    if (request.region === region && OPENING_VERBS.includes(request.verb)) {
      rivals |= 1 << other;
    }
  }
  return rivals;
}

export const CONTRACT: Steps = { lock };
