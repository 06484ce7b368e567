// Each property has a monitor, which hears of some kinds of step and says whether the step
// breaks the property. The monitors themselves are in properties/.

import type { Block } from "./bytes.ts";
import type { State } from "./state.ts";
import { PROPERTIES, type Property } from "./system.ts";

export interface Monitor<Machine> {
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

function bitOf(property: Property): number {
  return 1 << PROPERTIES.indexOf(property);
}

/** The gravest property in a set of broken ones. */
export function brokenBy(result: number): Property {
  return PROPERTIES.find((property) => result & bitOf(property))!;
}

/** The monitors of the properties that a machine checks. Each method returns a set. */
export class Monitors<Machine> {
  readonly #machine: Machine;
  readonly #all: readonly Monitor<Machine>[];
  /** Accesses are most steps, and few monitors hear of them. */
  readonly #ofAccess: readonly Monitor<Machine>[];

  constructor(machine: Machine, all: readonly Monitor<Machine>[]) {
    this.#machine = machine;
    this.#all = all;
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

  #ask(isBroken: (monitor: Monitor<Machine>) => boolean | undefined): number {
    let broken = 0;
    for (const each of this.#all) {
      if (isBroken(each)) broken |= bitOf(each.property);
    }
    return broken;
  }
}
