// This package's locks and conditions as shared objects, which run by their contract. The state
// of each is one slot, and a step's options are its transitions.
//
// The transitions without leeway are ones that the real class can make, so a violation that is
// found with them is real. Those with leeway cover all else that it can do, and perhaps more. A
// proof needs them, so it searches again with them if any has come up. If that finds a
// violation, only the real code can settle the matter.

import { Interned } from "../../interned.ts";
import type { Machine, Step } from "../../machine/machine.ts";
import { BLOCKED } from "../../state/results.ts";
import { CHANGED, type State, statusSlot } from "../../state/state.ts";
import { mayTakeLong } from "../clock.ts";
import type { SharedObject } from "../mod.ts";
import {
  type ConditionState,
  conditionTransitions,
  EMPTY_CONDITION,
} from "./condition.ts";
import { FREE_LOCK, type LockState, lockTransitions } from "./lock.ts";
import {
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

  constructor(readonly threads: number) {
    this.#states.idOf(null);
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

/** The ways in which a request may go just now. An event loop waits until there is one. */
export function transitionsOf(
  machine: Machine,
  state: State,
  thread: number,
  request: number,
): readonly Transition<number>[] {
  const { contracts } = machine.program;
  const slot = machine.slot("region", contracts.requests.at(request).region);
  return contracts.transitions(state[slot], request, thread);
}

const lock: Step = (machine, state, thread, local, option) => {
  const { contracts, facts } = machine.program;
  const { region, timeout } = contracts.requests.at(local.op.a as number);
  const all = transitionsOf(machine, state, thread, local.op.a as number);
  const rivals = facts.givesLeeway
    ? rivalsOf(machine, state, thread, region)
    : 0;
  /** The set of the threads whose calls another has overlapped, and changed the lock. */
  const disturbed = facts.givesLeeway ? machine.slot("disturbed") : -1;
  const isOpen = ({ leeway, answer }: Transition<number>) =>
    leeway !== "in a crowd" || state[disturbed] & 1 << thread ||
    (rivals && typeof answer !== "number");
  let chosen: Transition<number> | undefined;
  machine.options = 0;
  for (const each of all) {
    if (each.leeway && each.leeway !== "unseen") facts.hasLeeway = true;
    if (each.leeway && !(facts.givesLeeway && isOpen(each))) continue;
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
  if (facts.givesLeeway) {
    // A call that fails on a `RwLock` has changed it for a moment.
    const isQuiet = chosen.answer === "queued" || chosen.answer === "again" ||
      isSame && contracts.regions.at(region).kind !== "RwLock";
    state[disturbed] = state[disturbed] & ~(1 << thread) |
      (isQuiet ? 0 : rivals);
  }
  machine.isUnsure = chosen.leeway !== undefined;
  const status = isSame && !facts.givesLeeway
    ? state[statusSlot(thread)]
    : CHANGED;
  return machine.end(state, thread, local, outcomeOf(chosen.answer), status);
};

/** The set of the other threads whose next step is the first of a call on a region. */
function rivalsOf(
  machine: Machine,
  state: State,
  thread: number,
  region: number,
): number {
  let rivals = 0;
  for (let other = 0; other < machine.threads; other++) {
    const { kind, a } = machine.local(state, other).op;
    if (other === thread || kind !== "lock") continue;
    const request = machine.program.contracts.requests.at(a as number);
    if (request.region === region && OPENING_VERBS.includes(request.verb)) {
      rivals |= 1 << other;
    }
  }
  return rivals;
}

export const LOCKS: SharedObject = { lock };
