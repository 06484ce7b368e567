// No thread enters before one that has an earlier place in the order.

import { countWaiting } from "../objects/order.ts";
import { AHEAD, field, RANK } from "../state/state.ts";
import type { Monitor } from "./mod.ts";

export const FIFO: Monitor = {
  property: "fifo",
  enter: ({ program, threads }, state, thread) =>
    program.tail === undefined
      ? field(state, thread, AHEAD) > 0
      : field(state, thread, RANK) !== 1 && countWaiting(state, threads) > 0,
};
