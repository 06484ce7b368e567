// What the classes in contract/classes/ ask of the checker: finding a lock in a buffer, and
// taking steps on it.

import { CONDITION_SHAPE } from "../../lock/condition/protocol.ts";
import { HOST } from "../../lock/mutex/known_threads.ts";
import { LOCK_SHAPE } from "../../lock/mutex/shape.ts";
import { CAPACITY, HEADER, MAGIC, patienceOf } from "../../lock/region.ts";
import { rwShape } from "../../lock/rw/shape.ts";
import { place } from "../core/lines.ts";
import { StartOver } from "../errors.ts";
import type { Locking } from "./kernel.ts";
import { isSharedBuffer } from "./memory/views.ts";
import type { Simulation } from "./simulation.ts";
import { Contracts } from "../contract/mod.ts";
import {
  answerOf,
  CERTAIN_VERBS,
  type Request,
  WAITING_VERBS,
} from "../contract/request.ts";

const SHAPES = {
  McsLock: LOCK_SHAPE,
  RwLock: rwShape(),
  Condition: CONDITION_SHAPE,
};

export function locking(simulation: Simulation): Locking {
  const { shared, records } = simulation;
  const contracts = records.get(Contracts);
  const { regions, requests } = contracts;
  const beyond = (deed: string) =>
    simulation.fail(
      new StartOver({
        lacks: "lock code",
        why: `${deed}${place(simulation.thread?.where())}`,
      }),
    );
  const requestOf = (request: Request) => requests.idOf(request);
  return {
    beyond,
    regionAt(kind, buffer, byteOffset) {
      const shape = SHAPES[kind];
      if (!isSharedBuffer(buffer)) {
        return beyond(`opens a ${shape.noun} in memory that is not shared`);
      }
      // From now on the header is taken not to change. contract/proof.ts sees to that.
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
      // A program that has written over it before it was shared has not left it as `init` did.
      const rest = new Int32Array(space.initial.buffer, byteOffset, length / 4);
      if (
        [...shape.blank(header[CAPACITY])].some((index) =>
          index !== HOST && rest[index] !== 0
        )
      ) {
        return beyond(`has written over the memory of a ${shape.noun}`);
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
    noteOverlap: () =>
      void (contracts.hasLeeway = contracts.countsMicrotasks = true),
    request(request) {
      const outcome = simulation.thread!.step({
        kind: "lock",
        target: requestOf(request),
        isCertain: CERTAIN_VERBS.includes(request.verb),
        mayWait: WAITING_VERBS.includes(request.verb),
      }, []);
      return answerOf(outcome as number);
    },
  };
}
