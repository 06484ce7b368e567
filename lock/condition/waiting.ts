// One wait, from letting go of the lock to holding it again.

import { onGivingUp } from "../give_up.ts";
import { insist, insistAsync } from "../mutex/acquire.ts";
import { releaseUnused, type Suspension } from "../mutex/guard.ts";
import { NONE } from "../pool.ts";
import { ID } from "../region.ts";
import { deadlineAfter, onNotify, spin, timeUntil } from "../sleep.ts";
import { bell, isDue, join, leave, withdraw } from "./protocol.ts";

/** How many async waits this thread has, by their conditions' ids. */
const pending = new Map<number, number>();

export function hasAsyncWait(words: Int32Array): boolean {
  return pending.size > 0 && pending.has(words[ID]);
}

/** Returns false if it timed out. */
export function wait(
  words: Int32Array,
  guard: Suspension,
  timeout: number,
): boolean {
  const [node, waiting] = join(words, guard.words);
  guard.suspend(() => {});
  let deadline = deadlineAfter(timeout);
  for (;;) {
    // Before the look, so that a ring after it cuts the sleep short.
    Atomics.store(words, bell(node), 0);
    if (isDue(words, node, waiting)) break;
    const left = timeUntil(deadline);
    if (left > 0) {
      if (!spin(words, bell(node), 0)) Atomics.wait(words, bell(node), 0, left);
    } else if (withdraw(words, node, waiting)) {
      guard.resume(insist(guard.words));
      return false;
    } else deadline = Infinity;
  }
  guard.resume(insist(guard.words));
  leave(words, node);
  return true;
}

interface Limits {
  readonly signal: AbortSignal | undefined;
  readonly timeout: number;
}

export class AsyncWait {
  readonly promise: Promise<boolean>;
  readonly #words: Int32Array;
  readonly #guard: Suspension;
  readonly #waiting: number;
  readonly #cancel: () => void;
  #resolve!: (notified: boolean) => void;
  #reject!: (reason: unknown) => void;
  /** `NONE` once it has left the condition. */
  #node: number;
  #stage: "waiting" | "acquiring" | "disposed" = "waiting";

  constructor(words: Int32Array, guard: Suspension, limits: Limits) {
    [this.#node, this.#waiting] = join(words, guard.words);
    this.#words = words;
    this.#guard = guard;
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#count(1);
    this.#cancel = onGivingUp(
      limits,
      () => this.#giveUp(() => this.#reject(limits.signal!.reason)),
      () => this.#giveUp(() => this.#resolve(false)),
    );
    guard.suspend(() => this.#onDispose());
    this.#look();
  }

  #look(): void {
    const [words, node] = [this.#words, this.#node];
    while (this.#stage === "waiting") {
      Atomics.store(words, bell(node), 0);
      if (isDue(words, node, this.#waiting)) {
        this.#acquire(() => this.#resolve(true));
      } else if (onNotify(words, bell(node), 0, () => this.#look())) return;
    }
  }

  /** A notification that has come first is taken, so that none is swallowed. */
  #giveUp(end: () => void): void {
    if (this.#withdraw()) this.#acquire(end);
  }

  #withdraw(): boolean {
    const node = this.#node;
    if (!withdraw(this.#words, node, this.#waiting)) return false;
    this.#node = NONE;
    // This ends our `waitAsync`. If the node has a new waiter, that looks and sleeps again.
    Atomics.notify(this.#words, bell(node));
    return true;
  }

  #acquire(end: () => void): void {
    this.#stage = "acquiring";
    this.#cancel();
    insistAsync(this.#guard.words, (replaced) => {
      if (this.#stage === "disposed") return releaseUnused(this.#guard.words);
      this.#guard.resume(replaced);
      this.#leave(false);
      end();
    });
  }

  #onDispose(): void {
    this.#stage = "disposed";
    this.#cancel();
    if (this.#node !== NONE && !this.#withdraw()) {
      Atomics.notify(this.#words, bell(this.#node));
    }
    this.#leave(true);
    // Whoever disposed the guard may well have dropped the promise too.
    this.promise.catch(() => {});
    this.#reject(
      new Error(
        "Cannot wait on the condition: the guard was disposed during the wait",
      ),
    );
  }

  #leave(unused: boolean): void {
    if (this.#node !== NONE) leave(this.#words, this.#node, unused);
    this.#node = NONE;
    this.#count(-1);
  }

  #count(change: number): void {
    const id = this.#words[ID];
    const count = (pending.get(id) ?? 0) + change;
    if (count > 0) pending.set(id, count);
    else pending.delete(id);
  }
}
