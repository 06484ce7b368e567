// One node of a condition, as its own thread sees it, with the async waits that share it.
//
// The node's state only counts the waits that have not been notified. So a notification goes to
// whichever of them is oldest, and one that gives up takes 1 off the count.

import { List, type Member } from "../list.ts";
import { free } from "../pool.ts";
import {
  type Awaited,
  countUnchosen,
  isInOrder,
  isWaiting,
  join,
  leave,
  listen,
  lookAhead,
  type NodeState,
  notifyOne,
  PASSED,
  PROMPT,
  SHARED,
  sharers,
  state,
  TICKETS,
  wake,
  wakeFirst,
  withWaiting,
} from "./protocol.ts";
import type { WaiterList } from "./waiter_list.ts";

/** How many tickets a node draws before its thread takes another. Tickets wrap, so none may grow too old. */
const MAX_TICKETS = 2 ** 20;

/** One wait's part in a place. */
export type Share = Member<{
  phase: "waiting" | "chosen" | "summoned";
  /** It has gone for the lock. */
  isGoing: boolean;
}>;

export class Place {
  readonly #words: Int32Array;
  readonly #waiters: WaiterList;
  /** As it was last seen. */
  #me: NodeState;
  /** The ticket of the youngest wait. */
  #lastTicket: number;
  /** Oldest first. Those that are waiting come last, from `#firstWaiting` on. */
  readonly #shares = new List<Share["value"]>();
  #firstWaiting: Share | undefined;
  readonly #counts = { waiting: 0, chosen: 0, summoned: 0 };

  /** Joins with one wait, which is `youngest`, on a node that this thread has claimed. */
  constructor(words: Int32Array, waiters: WaiterList, node: number) {
    this.#words = words;
    this.#waiters = waiters;
    this.#me = join(words, node, { blocks: false, mayStall: true });
    this.#lastTicket = this.#me[2];
    this.#push();
  }

  get node(): number {
    return this.#me[0];
  }

  /** It is `undefined` once the node is free again. */
  get youngest(): Share | undefined {
    return this.#shares.last;
  }

  /** Whether another wait here would be in order of arrival. */
  get isLast(): boolean {
    const next = Atomics.load(this.#words, TICKETS);
    this.#hear(Atomics.load(this.#words, state(this.node)));
    return next === (this.#lastTicket + 1 | 0) && isInOrder(this.#me[1]) &&
      next - this.#me[2] >>> 0 < MAX_TICKETS;
  }

  /**
   * Adds a wait, while holding the lock. Unless it `isInTurn`, later nodes may have been notified
   * already, and they must not wait for this one.
   */
  add(isInTurn: boolean): void {
    const words = this.#words;
    this.#lastTicket = Atomics.add(words, TICKETS, 1);
    const flags = isInTurn ? SHARED : SHARED | PASSED;
    // This comes first, so that a death here passes on a notification too many, and not too few.
    this.#countSharers(1);
    while (
      !this.#replace(withWaiting(this.#me, this.#counts.waiting + 1) | flags)
    );
    this.#push();
    this.#countSharers();
    if (!isInTurn) {
      wake(words, this.node);
      wakeFirst(words, this.#waiters);
    }
  }

  lookAhead(share: Share): Awaited {
    this.#hear(listen(this.#words, this.node));
    if (share.value.phase === "waiting") return "notification";
    const awaited = lookAhead(this.#words, this.#waiters, this.node);
    return awaited === "nothing" && share.before && isInOrder(this.#me[1])
      ? this.#me
      : awaited;
  }

  /** The wait goes for the lock, which may take any time. */
  setOut(share: Share): void {
    share.value.isGoing = true;
    if (!share.before) Atomics.or(this.#words, state(this.node), PROMPT);
  }

  /** Ends a wait that has not been notified. Returns false if a notification has come first. */
  withdraw(share: Share): boolean {
    const isAlone = !share.before && !share.after;
    do if (share.value.phase !== "waiting") return false; while (
      !this.#replace(
        isAlone ? 0 : withWaiting(this.#me, this.#counts.waiting - 1),
      )
    );
    this.#remove(share);
    if (isAlone) free(this.#words, this.node);
    else this.#countSharers();
    return true;
  }

  /** Ends a wait that has been notified, and wakes the next. `unused` passes on what `notifyOne` gave it. */
  leave(share: Share, unused: boolean): void {
    const [words, { node }] = [this.#words, this];
    this.#remove(share);
    const { first } = this.#shares;
    if (!first) leave(words, this.#waiters, node, false);
    else {
      this.#countSharers();
      if (first.value.isGoing) Atomics.or(words, state(node), PROMPT);
      else Atomics.and(words, state(node), ~PROMPT);
      wake(words, node);
    }
    if (unused && share.value.phase === "chosen") {
      notifyOne(words, this.#waiters);
    }
  }

  /** Returns false if the state has changed since it was last seen. */
  #replace(value: number): boolean {
    const [node, seen, number] = this.#me;
    const now = Atomics.compareExchange(this.#words, state(node), seen, value);
    if (now === seen) this.#me = [node, value, number];
    else this.#hear(now);
    return now === seen;
  }

  /** Gives the notifications that a state shows to the oldest waits. */
  #hear(seen: number): void {
    this.#me = [this.node, seen, this.#me[2]];
    const unchosen = countUnchosen(this.#me);
    const counts = this.#counts;
    while (counts.waiting > (isWaiting(seen) ? unchosen : 0)) {
      const { value, after } = this.#firstWaiting!;
      value.phase = counts.waiting-- > unchosen ? "chosen" : "summoned";
      counts[value.phase]++;
      this.#firstWaiting = after;
    }
  }

  #countSharers(more: number = 0): void {
    const count = this.#counts.chosen + countUnchosen(this.#me) + more;
    Atomics.store(this.#words, sharers(this.node), count);
  }

  #push(): void {
    const share = this.#shares.push({ phase: "waiting", isGoing: false });
    this.#firstWaiting ??= share;
    this.#counts.waiting++;
  }

  #remove(share: Share): void {
    if (share === this.#firstWaiting) this.#firstWaiting = share.after;
    this.#counts[share.value.phase]--;
    this.#shares.remove(share);
  }
}
