// A history multiplies with every result in it, even one that the code ignores.
// Where a function is known to leave nothing behind but its result, all the ways
// through it that give one result can be one local state from the start.
//
// Nothing can test that in general, so users' code is never summarised: this is for
// the project's own stateless functions.

import { Replay } from "../machine/replay.ts";

/** Promises that a call's only effects are its steps and a primitive result. */
export function summarised<Args extends unknown[], Result>(
  code: (...args: Args) => Result,
): (...args: Args) => Result {
  return (...args) => {
    const replay = Replay.current;
    if (!replay) return code(...args);
    const start = replay.followed;
    const depth = replay.openCalls.push(start);
    const result = code(...args);
    replay.openCalls.pop();
    if (replay.followed > start) {
      replay.lastCall = { start, end: replay.followed, depth, result };
    }
    return result;
  };
}
