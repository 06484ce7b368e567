// Iterations of loops, as lists of moves.

import type { Memory, Value } from "../core/memory.ts";
import {
  EXPIRED,
  MESSAGE,
  NOT_EQUAL,
  OK,
  readsValue,
  stored,
} from "../core/operation.ts";
import { type Local, type Move, pathTo, scriptOf } from "../core/table.ts";

/** The moves from `head`, which is in the history of `from`, up to and with `last`. */
export function iterationFrom(head: Local, from: Local, last: Move): Move[] {
  const iteration: Move[] = [];
  for (const { moves, times } of scriptOf(pathTo(from, head))) {
    for (let i = 0; i < times; i++) {
      for (const move of moves) iteration.push(move);
    }
  }
  iteration.push(last);
  return iteration;
}

/** Whether an iteration, taken twice with no other thread running, repeats itself. */
export function isSpin(iteration: readonly Move[], memory: Memory): boolean {
  return isUndisturbed([...iteration, ...iteration], memory);
}

/** Whether some moves could be part of a spin: they need no other thread, and move none. */
export function isUndisturbed(moves: readonly Move[], memory: Memory): boolean {
  const held = new Map<number, Value>();
  for (const { op, result, block } of moves) {
    const value = held.get(op.word);
    if (op.kind === "wait" || op.kind === "waitAsync") {
      if (result === OK && op.kind === "wait") return false;
      const expected = result !== NOT_EQUAL;
      if (value !== undefined && (value === op.expected) !== expected) {
        return false;
      }
      if (expected) held.set(op.word, op.expected);
    } else if (op.kind === "notify") {
      if (result !== 0) return false;
    } else if (op.kind === "idle") {
      if (result < EXPIRED || result >= MESSAGE) return false;
    } else if (op.kind === "receive") {
      if (result !== 0) return false;
    } else if (readsValue(op)) {
      if (value !== undefined && value !== result) return false;
      held.set(op.word, result);
    } else if (block) {
      const changes = [...block.left].some(([address, byte]) =>
        (block.found.get(address) ?? byte) !== byte
      );
      if (changes) return false;
    } else if (["lap", "enter", "post", "spawn"].includes(op.kind)) {
      return false;
    }
    const written = stored(op, result, memory.words[op.word]);
    if (written !== undefined) held.set(op.word, written);
  }
  return true;
}
