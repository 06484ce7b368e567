// The three locks in which every waiter watches the same word.

import type { Model } from "./model.ts";

export const tas: Model = (declare) => {
  const held = declare("held");
  return () => {
    while (held.exchange(1) !== 0);
    return () => held.store(0);
  };
};

export const tatas: Model = (declare) => {
  const held = declare("held");
  return () => {
    do held.spinUntil((value) => value === 0); while (held.exchange(1) !== 0);
    return () => held.store(0);
  };
};

export const ticket: Model = (declare) => {
  const dispenser = declare("dispenser", { tail: true });
  const serving = declare("serving");
  return () => {
    const mine = dispenser.add(1);
    serving.spinUntil((number) => number === mine);
    return () => serving.store(mine + 1);
  };
};
