// Reports the first race of a run.
//
// Shadow memory has no room for where an access was made. So the checker runs the schedule
// again with the byte watched, and each thread then notes the place of its last access to it.

import {
  type Access,
  type Address,
  type Element,
  MAX_THREADS,
} from "../protocol.ts";
import { floats, ints, numbers, plan } from "./board.ts";
import { tell } from "./checker.ts";
import { isForgotten, slotOf } from "./clocks.ts";
import { history, steps } from "./history.ts";
import { compareExchange } from "./natives.ts";
import { placeOf } from "./places.ts";
import { unseenOrder } from "./unseen.ts";

/** An epoch, whose lowest bit says whether the access is atomic, and whether it writes. */
type Side = readonly [epoch: number, isWrite: boolean];

const hasRaced = ints("has raced", 1);
/** For each slot and each of the four kinds of access: a place, and a count of steps. */
const watched = floats("watched", MAX_THREADS * 4 * 2);

function rowOf(epoch: number, isWrite: boolean): number {
  return 2 * (4 * slotOf(epoch) + 2 * (epoch & 1) + Number(isWrite));
}

export function noteWatched(epoch: number, isWrite: boolean): void {
  watched.set([placeOf(), steps()], rowOf(epoch, isWrite));
}

export function reportRace(
  address: Address,
  element: Element,
  earlier: Side,
  later: Side,
): void {
  if (hasRaced[0] !== 0 || !isWanted(address) || isForgotten(earlier[0])) {
    return;
  }
  const row = rowOf(...earlier);
  const race = {
    address,
    element,
    earlier: accessOf(earlier, watched[row], watched[row + 1]),
    later: accessOf(later, placeOf(), steps()),
    unseen: unseenOrder(),
    history: history(),
  };
  if (compareExchange(hasRaced, 0, 0, 1) === 0) tell({ type: "race", race });
}

function isWanted({ buffer, offset }: Address): boolean {
  const { findsRaces, watched } = plan;
  return watched
    ? watched.buffer === buffer && watched.offset === offset
    : findsRaces;
}

function accessOf(
  [epoch, isWrite]: Side,
  place: number,
  steps: number,
): Access {
  return {
    thread: numbers[slotOf(epoch)],
    isWrite,
    isAtomic: (epoch & 1) === 1,
    place,
    steps: place === 0 ? undefined : steps,
  };
}
