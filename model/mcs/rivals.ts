// The three locks in which every waiter watches the same word.

import type { Cell, Locker } from "./context.ts";

/** A lock on words of its own, where a variant has those of MCS. */
export interface Rival {
  /** The names of its words, which start at 0. */
  readonly words: readonly string[];
  /** The word whose update sets the order, if one does. */
  readonly tail?: string;
  attach(cells: Readonly<Record<string, Cell>>): Locker;
}

export const tas: Rival = {
  words: ["held"],
  attach: ({ held }) => ({
    lock() {
      while (held.exchange(1) !== 0);
    },
    unlock: () => held.store(0),
  }),
};

export const tatas: Rival = {
  words: ["held"],
  attach: ({ held }) => ({
    lock() {
      do held.spinUntil((value) => value === 0); while (held.exchange(1) !== 0);
    },
    unlock: () => held.store(0),
  }),
};

export const ticket: Rival = {
  words: ["dispenser", "serving"],
  tail: "dispenser",
  attach({ dispenser, serving }) {
    let mine = 0;
    return {
      lock() {
        mine = dispenser.add(1);
        serving.spinUntil((number) => number === mine);
      },
      unlock: () => serving.store(mine + 1),
    };
  },
};
