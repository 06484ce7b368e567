// One thread's list of a condition's waiters, oldest first. Whoever joins later is younger
// than all on the list, so it stays true until it is used up, and one scan serves as many
// notifications as there were waiters.

import { below, lastUsed, NONE } from "../pool.ts";
import { MANY } from "./nodes.ts";
import {
  hasTicket,
  isInOrder,
  isWaiting,
  type NodeState,
  state,
  ticket,
  TICKETS,
} from "./protocol.ts";

interface Entry {
  readonly node: number;
  readonly number: number;
}

/** How far a search has got. A node that has failed its test can pass it again only by
 * gaining a wait that is younger than all on the list, and the next scan finds that. */
interface Cursor {
  index: number;
  test(state: number): boolean;
}

export class WaiterList {
  #entries: Entry[] = [];
  /** The next ticket, when a long scan last found nobody. Until that changes there is no need for another. */
  #emptyAt: number | undefined;
  readonly #waiting: Cursor = { index: 0, test: isWaiting };
  readonly #inOrder: Cursor = { index: 0, test: isInOrder };

  /** The oldest waiter that has not been notified. */
  firstWaiting(words: Int32Array): NodeState | undefined {
    return this.#first(words, this.#waiting);
  }

  /** The oldest waiter that has not been passed, notified or not. */
  firstInOrder(words: Int32Array): NodeState | undefined {
    return this.#first(words, this.#inOrder);
  }

  allWaiting(words: Int32Array): NodeState[] {
    // Those that the second scan leaves out have joined since this call began.
    if (!this.#scan(words)) this.#scan(words);
    return this.#entries
      .map((
        entry,
      ): NodeState => [entry.node, stateOf(words, entry), entry.number])
      .filter(([, seen]) => isWaiting(seen));
  }

  #first(words: Int32Array, cursor: Cursor): NodeState | undefined {
    for (let isWhole = false;; isWhole = this.#scan(words)) {
      for (; cursor.index < this.#entries.length; cursor.index++) {
        const entry = this.#entries[cursor.index];
        const seen = stateOf(words, entry);
        if (seen !== 0 && cursor.test(seen)) {
          return [entry.node, seen, entry.number];
        }
      }
      if (isWhole) return undefined;
    }
  }

  /** Makes the list anew. Returns false if it had to leave somebody out. */
  #scan(words: Int32Array): boolean {
    const end = Atomics.load(words, TICKETS);
    if (end === this.#emptyAt) return true;
    const all: Entry[] = [];
    const last = lastUsed(words);
    for (let node = last; node !== NONE; node = below(words, node)) {
      if (Atomics.load(words, state(node)) === 0) continue;
      all.push({ node, number: Atomics.load(words, ticket(node)) });
    }
    this.#emptyAt = all.length === 0 && last > MANY ? end : undefined;
    // One that joined during the scan may be behind another that the scan missed.
    const joined = all.length && Atomics.load(words, TICKETS) - end >>> 0;
    const age = ({ number }: Entry) => end - number >>> 0;
    this.#entries = all
      .filter(({ number }) => joined === 0 || number - end >>> 0 > joined)
      .sort((a, b) => age(b) - age(a));
    this.#waiting.index = this.#inOrder.index = 0;
    return this.#entries.length === all.length;
  }
}

/** The state of an entry's wait, or 0 if that is over. */
function stateOf(words: Int32Array, { node, number }: Entry): number {
  const seen = Atomics.load(words, state(node));
  return hasTicket(words, [node, seen, number]) ? seen : 0;
}
