// The three locks in which every waiter watches the same word.

import type { Model } from "./model.ts";

export const tas: Model = {
  words: ["held"],
  attach: ({ held }) => ({
    lock() {
      while (held.exchange(1) !== 0);
    },
    unlock: () => held.store(0),
  }),
};

export const tatas: Model = {
  words: ["held"],
  attach: ({ held }) => ({
    lock() {
      do held.spinUntil((value) => value === 0); while (held.exchange(1) !== 0);
    },
    unlock: () => held.store(0),
  }),
};

export const ticket: Model = {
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
