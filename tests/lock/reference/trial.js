// Makes each call twice, on the real classes and on the reference, and compares the outcomes.

import { setImmediate as turn } from "node:timers/promises";
import { assert, assertEquals } from "@std/assert";
import { Condition, McsLock, RwLock } from "../../../mod.ts";
import { numberError, optionsError, SHORT } from "./arguments.js";
import { ReferenceCondition, ReferenceLock } from "./reference.js";

const ABORTED = { name: "Aborted" };
const pick = (list, index) => list[index % list.length];

/** What `act` returns, or the name of what it throws. */
export function outcomeOf(act) {
  try {
    return act();
  } catch (error) {
    return error.name;
  }
}

async function outwaitShortTimeouts() {
  const word = new Int32Array(new SharedArrayBuffer(4));
  let isOver = false;
  Atomics.waitAsync(word, 0, 0, SHORT).value.then(() => isOver = true);
  while (!isOver) await turn();
}

export class Trial {
  /** `real` is the outcome that a call really has, and `outcome` the one that it should. */
  #calls = [];
  #lock = new ReferenceLock();
  #condition;
  #handles;
  #conditions;
  /** Expires the one call that has a short timeout, in the reference. */
  #expire;

  constructor(Class, options) {
    const lock = new Class(options);
    const condition = new Condition({ capacity: options.capacity });
    this.#handles = [lock, Class.from(structuredClone(lock))];
    this.#conditions = [condition, Condition.from(structuredClone(condition))];
    this.#condition = new ReferenceCondition(this.#lock);
  }

  /** `acquire`, `tryAcquire` or `withLock`. */
  block({ method, index, mode, given }) {
    const { call, options } = this.#begin(given, mode);
    const target = this.#targetOf(index, mode);
    call.real = outcomeOf(() => {
      if (method === "withLock") {
        return target[method](() => "granted", options);
      }
      call.guard = target[method](options);
      return call.guard ? "granted" : "refused";
    });
    const isTry = method === "tryAcquire";
    call.outcome = optionsError(given, false);
    if (call.outcome) return;
    const { timeout = isTry ? 0 : Infinity } = given;
    this.#lock.block(call, timeout, isTry ? "refused" : "TimeoutError");
    if (method === "withLock") this.#lock.remove(call);
  }

  /** `acquireAsync` or `withLockAsync`. */
  ask({ method, index, mode, given }) {
    const { call, options } = this.#begin(given, mode);
    const target = this.#targetOf(index, mode);
    const hold = () =>
      new Promise((end) => Object.assign(call, { end, real: "granted" }));
    call.promise =
      (method === "withLockAsync"
        ? target[method](hold, options)
        : target[method](options).then((guard) =>
          Object.assign(call, { guard, real: "granted" })
        )).catch((error) => call.real = error.name);
    call.outcome = optionsError(given, true) ?? "pending";
    if (call.outcome !== "pending") return;
    this.#lock.ask(call, given.timeout ?? Infinity);
    this.#limit(call, given, (outcome) => this.#lock.giveUp(call, outcome));
    if (given.signal !== "at once") return;
    // A callback never starts after an abort.
    if (method === "withLockAsync" && call.outcome === "granted") {
      call.outcome = "Aborted";
      this.#lock.remove(call);
    }
    return this.settle();
  }

  wait({ index, given }) {
    const [holder] = this.#lock.holders;
    const { timeout = Infinity } = given;
    const isLong = typeof timeout === "number" && timeout > SHORT;
    if (!holder?.guard || isLong) return;
    const { call, options } = this.#begin(given);
    const condition = pick(this.#conditions, index);
    call.real = outcomeOf(() => condition.wait(holder.guard, options));
    const isPending =
      this.#lock.queue.length + this.#condition.waits.length > 0;
    call.outcome = optionsError(given, false) ?? (isPending && "Error");
  }

  waitAsync({ index, given }) {
    const [holder] = this.#lock.holders;
    if (!holder?.guard) return;
    const { call, options } = this.#begin(given);
    call.promise = pick(this.#conditions, index)
      .waitAsync(holder.guard, options)
      .then((real) => call.real = real, (error) => call.real = error.name);
    call.outcome = optionsError(given, true) ?? "pending";
    if (call.outcome !== "pending") return;
    this.#condition.wait(Object.assign(call, { holder }));
    this.#limit(
      call,
      given,
      (outcome) =>
        this.#condition.giveUp(call, outcome === "Aborted" && outcome),
    );
  }

  notify({ index, all }) {
    assertEquals(
      pick(this.#conditions, index)[all ? "notifyAll" : "notifyOne"](),
      this.#condition.notify(all ? Infinity : 1),
    );
  }

  /** Disposes of a guard during its wait. */
  abandon({ index }) {
    const wait = pick(this.#pending.filter(({ holder }) => holder), index);
    if (!wait) return;
    wait.holder.guard[Symbol.dispose]();
    this.#condition.abandon(wait);
  }

  /** Aborts a call that may be pending, holding or over. */
  abort({ index }) {
    pick(this.#calls.filter(({ abort }) => abort), index)?.abort();
  }

  async release({ index }) {
    const call = pick(this.#lock.holders, index);
    if (!call?.guard && !call?.end) return;
    assertEquals(Boolean(call.guard?.ownerDied), false);
    call.guard?.[Symbol.dispose]();
    call.guard?.[Symbol.dispose]();
    if (call.end) call.end(), await call.promise;
    this.#lock.remove(call);
  }

  /** A name that nobody has, which starts a new generation of the queue and no more. */
  recover({ index, name }) {
    const thread = typeof name === "number" ? McsLock.thread + 9 + name : name;
    const error = numberError(thread ?? null, () => true);
    for (const list of [this.#handles, this.#conditions]) {
      const target = pick(list, index);
      assertEquals(outcomeOf(() => target.recover(thread)), error ?? false);
      assertEquals(outcomeOf(() => target.recover(McsLock.thread)), "Error");
    }
  }

  /** Whether the order of what comes next would depend on the event loop. */
  get isInFlux() {
    return this.#expire !== undefined ||
      this.#condition.waits.some(({ phase }) => phase === "notified");
  }

  /** Lets the event loop turn until all that is due has happened, and compares. */
  async settle() {
    const { isInFlux } = this;
    this.#condition.turnEventLoop();
    this.#expire?.();
    this.#expire = undefined;
    this.#condition.turnEventLoop();
    const [lock] = this.#handles;
    const column = (key) => this.#calls.map((call) => call[key]);
    const waiting = Math.min(this.#lock.queue.length, 1);
    const isLate = ({ real, outcome }) =>
      real === "pending" && outcome !== "pending";
    // A wait that goes for a lock which is held shows nothing yet.
    if (isInFlux) await outwaitShortTimeouts();
    for (const end = Date.now() + 5_000; Date.now() < end;) {
      await turn();
      if (!this.#calls.some(isLate) && lock.waiting === waiting) break;
    }
    assertEquals(column("real"), column("outcome"));
    assertEquals(lock.waiting, waiting);
    if (lock instanceof RwLock) return;
    assertEquals(lock.locked, this.#lock.holders.length > 0);
  }

  /** Every promise must settle once all is released, and the lock must work afterwards. */
  async finish() {
    await this.settle();
    while (this.#pending.length + this.#lock.holders.length > 0) {
      this.notify({ index: 0, all: true });
      await this.settle();
      await this.release({ index: 0 });
      await this.settle();
    }
    await Promise.all(this.#calls.map(({ promise }) => promise));
    using guard = this.#targetOf(0, "write").tryAcquire();
    assert(guard, "The lock is not free");
  }

  get #pending() {
    return this.#calls.filter(({ outcome }) => outcome === "pending");
  }

  #targetOf(index, mode) {
    const lock = pick(this.#handles, index);
    return lock[mode] ?? lock;
  }

  #begin({ strange, timeout, signal }, mode) {
    const controller = new AbortController();
    if (signal === "before") controller.abort(ABORTED);
    const isShared = this.#handles[0] instanceof RwLock;
    const call = { real: "pending", controller, mode: isShared && mode };
    this.#calls.push(call);
    if (strange !== undefined) return { call, options: strange };
    if (timeout === undefined && signal === undefined) return { call };
    if (typeof signal === "string") signal = controller.signal;
    return { call, options: { timeout, signal } };
  }

  #limit(call, { timeout, signal }, giveUp) {
    if (timeout <= SHORT) this.#expire = () => giveUp("TimeoutError");
    if (signal === undefined) return;
    call.abort = () => {
      call.controller.abort(ABORTED);
      giveUp("Aborted");
    };
    if (signal === "at once") call.abort();
  }
}
