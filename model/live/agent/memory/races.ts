// Tells the checker of the races that the clocks nominate. It is for `meeting.ts` to prove one.

import type { Access, Address, Element } from "../../protocol.ts";
import { tell } from "../channel.ts";
import { history } from "../history.ts";
import { compareExchange } from "../natives.ts";
import { placeOf } from "../places.ts";
import { ints, plan } from "../tables.ts";
import { isForgotten } from "./clocks.ts";
import { accessOf, lastApproach } from "./meeting.ts";

interface Side {
  /** Its lowest bit says whether the access is atomic. */
  readonly epoch: number;
  readonly isWrite: boolean;
  /** It is 0 if that is not known. */
  readonly place: number;
}

/** Whether a race has been told of: one whose earlier access was not held, and one whose was. */
const hasTold = ints("has told of a race", 2);
/** In a run that looks for all races: the pairs of places that this thread has told of. */
const pairs = new Set<string>();

export function wantsRace(isAtMeeting: boolean): boolean {
  if (plan.meeting) return isAtMeeting && hasTold[1] === 0;
  return plan.races === "all" || plan.races === "first" && hasTold[0] === 0;
}

export function reportRace(
  address: Address,
  element: Element,
  earlier: Side,
  later: Side,
): void {
  if (isForgotten(earlier.epoch)) return;
  const known = plan.meeting && lastApproach(earlier.epoch, earlier.isWrite);
  const lateBy = known?.lateBy;
  if (plan.races === "all") {
    const pair = [earlier, later].map(({ place, epoch, isWrite }) =>
      place || [address.buffer, epoch & 1, isWrite]
    ).join(" ");
    if (pairs.has(pair)) return;
    pairs.add(pair);
  } else if (compareExchange(hasTold, Number(lateBy! >= 0), 0, 1) !== 0) return;
  const side = ({ epoch, isWrite }: Side, place: number): Access =>
    accessOf(epoch, isWrite, place);
  tell({
    type: "race",
    race: {
      address,
      element,
      earlier: known?.access ?? side(earlier, earlier.place),
      later: side(later, placeOf()),
      lateBy,
      history: history(),
    },
  });
}
