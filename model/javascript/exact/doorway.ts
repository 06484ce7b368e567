// When a thread counts as waiting, for `fifo`: once it has slept, or made one whole iteration
// of a spin. Until then its steps in the loop that it is in are part of its local state.

import type { Memory } from "../../core/memory.ts";
import {
  isLocking,
  isSample,
  OK,
  operandsOf,
  sameOperation,
  TIMED_OUT,
} from "../../core/operation.ts";
import type { Frontier, Move, Site } from "../../core/table.ts";
import { isSpin, isUndisturbed } from "../iterations.ts";

/** The moves so far, or `"waiting"`. */
export type Doorway = readonly (Move & { readonly site: Site })[] | "waiting";

/** Only a loop that other threads keep going gets this far. */
const MAX_MOVES = 48;

/** The doorway after a move, and whether that move completed an iteration of a spin. */
export function advance(
  doorway: Doorway,
  move: Move & { readonly site: Site },
  next: Frontier,
  memory: Memory,
): { doorway: Doorway; spin: boolean } {
  const { op, result } = move;
  if (!isLocking(op)) return { doorway: [], spin: false };
  // The machine takes a `tryLock` out of the order when its time is up.
  const expires = op.phase === "try" &&
    (op.kind === "idle" || (op.kind === "clock" && result !== 0) ||
      (op.kind === "wait" && result === TIMED_OUT));
  const sleeps = op.kind.startsWith("wait") && result === OK;
  if (sleeps || (doorway === "waiting" && !expires)) {
    return { doorway: isLocking(next.op) ? "waiting" : [], spin: false };
  }

  let moves = doorway === "waiting" ? [] : doorway;
  if (!isSample(op) || result === 0) moves = [...moves, move].slice(-MAX_MOVES);
  // A move that no spin can begin with must not keep two local states apart.
  while (!isUndisturbed(moves, memory)) moves = moves.slice(1);
  const start = moves.findLastIndex(({ site, op }) =>
    site === next.site && sameOperation(op, next.op)
  );
  const spin = start >= 0 && isSpin(moves.slice(start), memory);
  const staysInLoop = next.site.loop !== undefined &&
    next.site.loop === move.site.loop;
  return {
    doorway: !isLocking(next.op)
      ? []
      : spin
      ? "waiting"
      : staysInLoop
      ? moves
      : [],
    spin,
  };
}

export function keyOf(doorway: Doorway): string {
  if (doorway === "waiting") return doorway;
  return doorway.map(({ site, op, result, block }) =>
    [site.id, op.kind, operandsOf(op), result, block && [...block.found]]
      .join()
  ).join(";");
}
