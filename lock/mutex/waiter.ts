// One place in the queue, from its ticket to the lock. Blocking and async callers differ
// only in how they pass the time until it is called.

import { state } from "../pool.ts";
import { patienceOf } from "../region.ts";
import { spin } from "../sleep.ts";
import { CALLED, CLAIMED, PARKED, QUEUED, WAITING } from "./layout.ts";
import {
  abandon,
  announce,
  dequeue,
  drawTicket,
  enqueue,
  REFUSED,
  seize,
} from "./protocol.ts";

const CORES = globalThis.navigator?.hardwareConcurrency ?? 2;

export class Waiter {
  readonly words: Int32Array;
  readonly node: number;
  /** How things stood when it joined, until it has acted on that. */
  #outlook: "free" | "soon" | "later";
  readonly #ticket: number;
  /** When it claims the lock, once it has been first and been passed. */
  #patientUntil: number | undefined;

  /** Queues a node that `admit` gave. The caller frees that in the end. */
  constructor(words: Int32Array, node: number) {
    this.words = words;
    this.node = node;
    this.#ticket = drawTicket(words, node);
    const ahead = enqueue(words, node, this.#ticket);
    // With a waiter ahead for every core, spinning takes a core from one of them.
    this.#outlook = ahead < 0 ? "free" : ahead < CORES ? "soon" : "later";
  }

  /** What its node's state is while it sleeps. */
  get parked(): number {
    return this.#ticket | PARKED;
  }

  /** Asks for a `notify` with the call. Returns false if that has come already. */
  park(): boolean {
    const isFree = this.#outlook === "free";
    this.#outlook = "later";
    if (isFree) return false;
    const ticket = this.#ticket;
    return Atomics.compareExchange(
      this.words,
      state(this.node),
      ticket | WAITING,
      ticket | PARKED,
    ) !== (ticket | CALLED);
  }

  /** Spins, if that is likely to pay. Returns whether it has been called. */
  spin(): boolean {
    const outlook = this.#outlook;
    this.#outlook = "later";
    return outlook === "free" ||
      (outlook === "soon" &&
        spin(this.words, state(this.node), this.#ticket | WAITING));
  }

  /** Blocks until it is called, or for about `timeout`. Returns whether it is sure of the call. */
  sleep(timeout: number): boolean {
    const { words, node, parked } = this;
    if (!this.park()) return true;
    const outcome = Atomics.wait(words, state(node), parked, timeout);
    return outcome === "ok" ? this.spinAwake() : outcome === "not-equal";
  }

  /** A wake proves nothing: it may be a turn early, or late and for the node's last user. */
  spinAwake(): boolean {
    return spin(this.words, state(this.node), this.parked);
  }

  /** Once called, goes for the lock. Returns as `seize` does; if refused, it waits on. */
  take(): number {
    const { words, node } = this;
    const replaced = seize(words, QUEUED);
    if (replaced === REFUSED) {
      Atomics.store(words, state(node), this.#ticket | WAITING);
      announce(words, this.#isPatient() ? QUEUED : QUEUED | CLAIMED);
    }
    return replaced;
  }

  /** Leaves the queue, with the lock or without. */
  leave(holding: boolean): void {
    if (holding) dequeue(this.words, this.node, this.#ticket);
    else abandon(this.words, this.node);
  }

  /** Without patience nobody passes, so there is nothing to claim. */
  #isPatient(): boolean {
    const patience = patienceOf(this.words);
    if (patience === 0 || patience === Infinity) return true;
    const now = performance.now();
    return now < (this.#patientUntil ??= now + patience);
  }
}
