// What parts/locks.ts and parts/conditions.ts ask of the checker: finding a lock in a buffer, and
// taking steps on it.

import { CONDITION_SHAPE } from "../../lock/condition/protocol.ts";
import { LOCK_SHAPE } from "../../lock/mutex/shape.ts";
import { CAPACITY, HEADER, MAGIC, patienceOf } from "../../lock/region.ts";
import { rwShape } from "../../lock/rw/shape.ts";
import { BeyondContract } from "../errors.ts";
import { place } from "../lines.ts";
import {
  answerOf,
  CERTAIN_VERBS,
  type Request,
  WAITING_VERBS,
} from "../objects/locks/request.ts";
import { NO_WORD } from "../state/operation.ts";
import type { Locking } from "./parts/kernel.ts";
import type { Simulation } from "./simulation.ts";
import { isSharedBuffer } from "./views.ts";

const SHAPES = {
  McsLock: LOCK_SHAPE,
  RwLock: rwShape(),
  Condition: CONDITION_SHAPE,
};

export function locking(simulation: Simulation): Locking {
  const { contracts: { regions, requests }, shared } = simulation;
  const beyond = (deed: string) =>
    simulation.fail(
      new BeyondContract(`${deed}${place(simulation.thread?.where())}`),
    );
  const requestOf = (request: Request) => requests.idOf(request);
  return {
    beyond,
    regionAt(kind, buffer, byteOffset) {
      const shape = SHAPES[kind];
      if (!isSharedBuffer(buffer)) {
        return beyond(`opens a ${shape.noun} in memory that is not shared`);
      }
      // From now on the header is taken not to change. search/contract.ts sees to that.
      const space =
        shared.spaces[simulation.shareBuffer(buffer as SharedArrayBuffer)];
      const fits = typeof byteOffset === "number" && byteOffset >= 0 &&
        byteOffset % 4 === 0 &&
        byteOffset + 4 * HEADER <= space.length;
      const header = fits &&
        new Int32Array(space.initial.buffer, byteOffset, HEADER);
      const length = header ? 4 * shape.length(header[CAPACITY]) : 0;
      if (
        !header || header[MAGIC] !== shape.magic ||
        byteOffset + length > space.length
      ) {
        return beyond(
          `opens a ${shape.noun} that was not made before its memory was shared`,
        );
      }
      const patience = patienceOf(header);
      return regions.idOf({
        kind,
        address: space.address + byteOffset,
        length,
        capacity: header[CAPACITY],
        patience: patience === 0
          ? "none"
          : patience < Infinity
          ? "finite"
          : "endless",
      });
    },
    kindOf: (region) => regions.at(region).kind,
    capacityOf: (region) => regions.at(region).capacity,
    requestOf,
    request(request) {
      const [isCertain, mayWait] = [CERTAIN_VERBS, WAITING_VERBS].map((verbs) =>
        Number(verbs.includes(request.verb))
      );
      const outcome = simulation.thread!.step(
        "lock",
        NO_WORD,
        requestOf(request),
        isCertain,
        mayWait,
        [],
      );
      return answerOf(outcome as number);
    },
  };
}
