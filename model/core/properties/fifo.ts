// No thread enters before one that has an earlier place in the order.

import type { Machine } from "../machine.ts";
import type { Monitor } from "../monitors.ts";
import { countWaiting } from "../order.ts";
import { AHEAD, field, RANK } from "../state.ts";

export const FIFO: Monitor<Machine> = {
  property: "fifo",
  enter: ({ system, threads }, state, thread) =>
    system.tail === undefined
      ? field(state, thread, AHEAD) > 0
      : field(state, thread, RANK) !== 1 && countWaiting(state, threads) > 0,
};
