// The properties. Each has a monitor, which hears of some kinds of step and says whether
// the step breaks it.

import type { Machine } from "../machine/machine.ts";
import { PROPERTIES, type Property } from "../state/program.ts";
import type { State } from "../state/state.ts";
import type { Block } from "../objects/bytes.ts";
import { ASSERTION } from "./assertion.ts";
import { BAD_ACCESS } from "./bad_access.ts";
import { DATA_RACE } from "./data_race.ts";
import { FIFO } from "./fifo.ts";
import { LOST_WAKEUP } from "./lost_wakeup.ts";
import { MUTUAL_EXCLUSION } from "./mutual_exclusion.ts";

export interface Monitor {
  readonly property: Property;
  /** Before an atomic step on a word. */
  access?(machine: Machine, state: State, word: number): boolean;
  /** Before a step of plain accesses. */
  plain?(machine: Machine, state: State, thread: number, block: Block): boolean;
  /** Before a thread enters the critical section. */
  enter?(machine: Machine, state: State, thread: number): boolean;
  /** When a thread throws, or the program exits with a code other than 0. */
  failure?(): boolean;
  /** When a schedule ends in this state. */
  end?(machine: Machine, state: State): boolean;
}

const MONITORS: readonly Monitor[] = [
  MUTUAL_EXCLUSION,
  FIFO,
  LOST_WAKEUP,
  BAD_ACCESS,
  ASSERTION,
  DATA_RACE,
];

function bitOf(property: Property): number {
  return 1 << PROPERTIES.indexOf(property);
}

/** The gravest property in a set of broken ones. */
export function brokenBy(result: number): Property {
  return PROPERTIES.find((property) => result & bitOf(property))!;
}

/** The monitors of the properties that a machine checks. Each method returns a set. */
export class Monitors {
  readonly #machine: Machine;
  readonly #all: readonly Monitor[];
  /** Accesses are most steps, and few monitors hear of them. */
  readonly #ofAccess: readonly Monitor[];

  constructor(machine: Machine) {
    this.#machine = machine;
    this.#all = MONITORS.filter(({ property }) =>
      machine.properties.includes(property)
    );
    this.#ofAccess = this.#all.filter(({ access }) => access);
  }

  access(state: State, word: number): number {
    let broken = 0;
    for (let i = 0; i < this.#ofAccess.length; i++) {
      const each = this.#ofAccess[i];
      if (each.access!(this.#machine, state, word)) {
        broken |= bitOf(each.property);
      }
    }
    return broken;
  }

  plain(state: State, thread: number, block: Block): number {
    return this.#ask((each) =>
      each.plain?.(this.#machine, state, thread, block)
    );
  }

  enter(state: State, thread: number): number {
    return this.#ask((each) => each.enter?.(this.#machine, state, thread));
  }

  failure(): number {
    return this.#ask((each) => each.failure?.());
  }

  /** The property that is broken by a schedule's ending in this state, if any. */
  end(state: State): Property | undefined {
    return this.#all.find((each) => each.end?.(this.#machine, state))?.property;
  }

  #ask(isBroken: (monitor: Monitor) => boolean | undefined): number {
    let broken = 0;
    for (const each of this.#all) {
      if (isBroken(each)) broken |= bitOf(each.property);
    }
    return broken;
  }
}
