// A contended acquisition, from finding the lock taken to holding it. `block` is the whole
// of it for a blocking caller. An async caller uses the same `Waiter`, and differs only in
// how it passes the time until it is called.

import { free, NONE } from "../pool.ts";
import { patienceOf } from "../region.ts";
import { Deadline, deadlineFor, nap, spin } from "../sleep.ts";
import { DeadlockCheck } from "../watch/deadlock_check.ts";
import {
  admit,
  crowdedError,
  FULL,
  pass,
  RETRY,
  takeIfFree,
  tryAgain,
} from "./admission.ts";
import { FAILURE, requireNoPendingCall } from "./pending.ts";
import {
  advance,
  ASLEEP,
  AWAKE,
  CALLED,
  FREE,
  giveUp,
  holderIn,
  isAmongFirst,
  isFirst,
  join,
  keepQueued,
  linkOf,
  LOCK,
  ME,
  QUEUED,
  REFUSED,
  RESERVED,
  seize,
  signal,
  WRITERS,
} from "./protocol.ts";

/**
 * Whom a waiter serves: a call of `McsLock`, a condition's wait, which is never refused for
 * want of a node, or one of the modes of `RwLock`.
 */
export type Caller = "plain" | "condition" | "reader" | "writer";

const CORES = globalThis.navigator?.hardwareConcurrency ?? 2;
/** How often a waiter is passed before it takes a clock that has not moved for frozen. */
const MAX_PASSES = 64;

/**
 * Blocks for a lock whose word was found to be `word`. Returns the word that it replaced,
 * or `REFUSED` after `timeout`.
 */
export function block(
  words: Int32Array,
  word: number,
  timeout: number,
  caller: Caller,
  deadlockCheck?: DeadlockCheck,
): number {
  let replaced = pass(words, word);
  if (replaced !== REFUSED || timeout <= 0) return replaced;
  if (holderIn(word) === ME) {
    throw new Error(`${FAILURE}: this thread already holds it`);
  }
  requireNoPendingCall(words, FAILURE);
  replaced = tryAgain(words, word, timeout);
  if (replaced !== REFUSED) return replaced;
  return waitInQueue(words, timeout, caller, deadlockCheck);
}

/** Gets a node, joins the queue and blocks. Returns as `block` does. */
export function waitInQueue(
  words: Int32Array,
  timeout: number,
  caller: Caller,
  deadlockCheck: DeadlockCheck | undefined = DeadlockCheck.neededFor(
    words,
    timeout,
  ),
): number {
  let node, deadline;
  while ((node = admit(words)) <= NONE) {
    if (node === FULL && caller !== "condition") throw crowdedError(words);
    if (deadlockCheck?.mayGoOn() === false) throw deadlockCheck.error();
    deadline ??= deadlineFor(timeout);
    nap(words, deadlockCheck?.interval ?? RETRY);
    deadline?.noteSleep(RETRY);
    const replaced = takeIfFree(words);
    if (replaced !== REFUSED) return replaced;
    if (deadline && deadline.left() <= 0) return REFUSED;
  }
  const waiter = new Waiter(words, node, caller);
  let replaced;
  do replaced = waiter.block(
    deadlockCheck?.interval ?? deadline?.left() ?? timeout,
  ); while (replaced === REFUSED && deadlockCheck?.mayGoOn());
  if (replaced === REFUSED) {
    waiter.giveUp();
    if (deadlockCheck) throw deadlockCheck.error();
  } else free(words, node);
  return replaced;
}

/** One place in the queue. */
export class Waiter {
  readonly #words: Int32Array;
  readonly node: number;
  readonly #place: number;
  readonly #signal: number;
  /** How things stood when it joined, until it has acted on that. */
  #outlook: "free" | "soon" | "later";
  /** It begins when this waiter is first passed. */
  #patience: Deadline | undefined;
  #passes = 0;
  /** For a reader: how many writers had joined before it. */
  #writers: number | undefined;

  /** Joins the queue. */
  constructor(words: Int32Array, node: number, caller: Caller) {
    this.#words = words;
    this.node = node;
    this.#signal = signal(node);
    // A reader looks before it joins and a writer counts after, so none that is behind is missed.
    if (caller === "reader") this.#writers = Atomics.load(words, WRITERS);
    const arrival = join(words, node);
    if (caller === "writer") Atomics.add(words, WRITERS, 1);
    this.#place = arrival.place;
    // The flag comes last, so that a release which sees it can find this node.
    const isFree = holderIn(Atomics.or(words, LOCK, QUEUED)) === FREE;
    // With a waiter ahead for every core, spinning takes a core from one of them.
    this.#outlook = isFree && isFirst(words, this.#place)
      ? "free"
      : isAmongFirst(words, arrival, CORES)
      ? "soon"
      : "later";
  }

  /** Whether a later read may share this place: it is a reader's, and no writer is behind it. */
  get isOpenToReads(): boolean {
    return this.#writers === Atomics.load(this.#words, WRITERS);
  }

  /** Spins and sleeps until it has the lock, or for `timeout`. Returns as `block` does. */
  block(timeout: number): number {
    const deadline = deadlineFor(timeout);
    for (let isCalled = this.#spin();;) {
      const replaced = isCalled ? this.take() : REFUSED;
      if (replaced !== REFUSED) return replaced;
      const left = deadline ? deadline.left() : Infinity;
      if (left <= 0) return REFUSED;
      const outcome = this.prepareToSleep()
        ? Atomics.wait(this.#words, this.#signal, ASLEEP, left)
        : "not-equal";
      if (outcome === "timed-out") return REFUSED;
      isCalled = outcome === "not-equal" || this.spinAfterWake();
    }
  }

  /** Spins, if that is likely to pay. Returns whether it has been called. */
  #spin(): boolean {
    const outlook = this.#outlook;
    this.#outlook = "later";
    return outlook === "free" ||
      (outlook === "soon" && spin(this.#words, this.#signal, AWAKE));
  }

  /** Asks for a `notify` with the call. Returns false if the call has come already. */
  prepareToSleep(): boolean {
    const isFree = this.#outlook === "free";
    this.#outlook = "later";
    return !isFree &&
      Atomics.compareExchange(this.#words, this.#signal, AWAKE, ASLEEP) !==
        CALLED;
  }

  /** A wake may be one acquisition early, or late and meant for the node's last waiter. */
  spinAfterWake(): boolean {
    return spin(this.#words, this.#signal, ASLEEP);
  }

  /**
   * Once called, goes for the lock. If it gets it, it has left the queue, and its node is
   * still claimed. If it returns `REFUSED`, it will be called again.
   */
  take(): number {
    const words = this.#words;
    let replaced = isFirst(words, this.#place) ? this.#seize(QUEUED) : REFUSED;
    while (replaced === REFUSED) {
      // This comes before the next look, so that no call after that look is lost.
      Atomics.store(words, this.#signal, AWAKE);
      if (!isFirst(words, this.#place)) break;
      const word = Atomics.or(words, LOCK, this.#flags());
      if (holderIn(word) !== FREE) break;
      replaced = this.#seize(word);
    }
    return replaced;
  }

  #seize(word: number): number {
    const words = this.#words;
    const place = this.#place;
    const linked = linkOf(words, place);
    const replaced = seize(words, word, 0, linked === place ? 0 : QUEUED);
    if (replaced === REFUSED) return REFUSED;
    advance(words, place, linked);
    if (linked === place) keepQueued(words);
    return replaced;
  }

  /** Leaves the queue without the lock, and gives the node up too. */
  giveUp(): void {
    giveUp(this.#words, this.#place);
  }

  /** What the first waiter sets when it finds the lock taken. */
  #flags(): number {
    const patience = patienceOf(this.#words);
    if (patience === 0 || patience === Infinity) return QUEUED;
    this.#patience ??= new Deadline(patience);
    const left = this.#patience.left();
    const isOver = left <= 0 ||
      (left === patience && ++this.#passes > MAX_PASSES);
    return isOver ? QUEUED | RESERVED : QUEUED;
  }
}
