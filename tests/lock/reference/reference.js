// What the manual says that one thread sees, as plain objects with no shared memory and no
// timers. A call is a record, and its `outcome` is "pending" until the reference sets it.

/** A `McsLock`, whose calls all write, or a `RwLock`. */
export class ReferenceLock {
  holders = [];
  queue = [];

  /** Takes the lock if that needs no waiting. */
  tryEnter(call) {
    if (this.queue.length > 0 || !this.#fits(call)) return false;
    this.#enter(call);
    return true;
  }

  /** A blocking call. Whoever is in its way is of this same thread. */
  block(call, timeout, refusal) {
    if (timeout > 0 && this.holders.length > 0) call.outcome = "Error";
    else if (!this.tryEnter(call)) call.outcome = refusal;
  }

  ask(call, timeout) {
    if (this.tryEnter(call)) return;
    if (timeout > 0) this.queue.push(call);
    else call.outcome = "TimeoutError";
  }

  /** Releases the lock, or leaves its queue. */
  remove(call) {
    this.holders = this.holders.filter((each) => each !== call);
    this.queue = this.queue.filter((each) => each !== call);
    while (this.queue.length > 0 && this.#fits(this.queue[0])) {
      this.#enter(this.queue.shift());
    }
  }

  giveUp(call, outcome) {
    if (call.outcome !== "pending") return;
    call.outcome = outcome;
    this.remove(call);
  }

  #fits(call) {
    return this.holders.length === 0 ||
      [call, ...this.holders].every(({ mode }) => mode === "read");
  }

  #enter(call) {
    this.holders.push(call);
    if (call.onEnter) call.onEnter();
    else call.outcome = "granted";
  }
}

export class ReferenceCondition {
  /** Oldest first. One that is notified stays until it has the lock again. */
  waits = [];

  constructor(lock) {
    this.lock = lock;
  }

  /** `wait.holder` is the call that took the lock. */
  wait(wait) {
    this.waits.push(Object.assign(wait, { phase: "waiting" }));
    this.lock.remove(wait.holder);
  }

  notify(most) {
    const woken = this.waits.filter(({ phase }) => phase === "waiting")
      .slice(0, most);
    for (const wait of woken) {
      Object.assign(wait, { phase: "notified", isChosen: most === 1 });
    }
    return woken.length;
  }

  /** Those that are notified go for the lock one by one. */
  turnEventLoop() {
    while (this.waits[0]?.phase === "notified") this.#go(this.waits[0], true);
  }

  giveUp(wait, outcome) {
    if (wait.phase === "notified") this.#go(wait, true);
    if (wait.phase !== "waiting") return;
    this.#forget(wait);
    this.#go(wait, outcome);
  }

  /** The guard is disposed during the wait. */
  abandon(wait) {
    const passesOn = this.waits.includes(wait) && wait.isChosen;
    Object.assign(wait, { phase: "over", outcome: "Error" });
    this.#forget(wait);
    this.lock.remove(wait.holder);
    if (passesOn) this.notify(1);
  }

  #go(wait, outcome) {
    wait.phase = "over";
    wait.holder.onEnter = () => {
      wait.outcome = outcome;
      this.#forget(wait);
    };
    this.lock.ask(wait.holder, Infinity);
  }

  #forget(wait) {
    this.waits = this.waits.filter((each) => each !== wait);
  }
}

export class ReferenceQueue {
  #slots = [];

  constructor(capacity) {
    this.capacity = capacity;
  }

  push(slot) {
    if (typeof slot !== "number") return "TypeError";
    if (!Number.isInteger(slot) || slot < 0 || slot >= this.capacity) {
      return "RangeError";
    }
    if (this.#slots.includes(slot)) return "Error";
    this.#slots.push(Math.abs(slot));
  }

  pop() {
    return this.#slots.shift();
  }
}
