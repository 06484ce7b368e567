// A thread's event loop. Microtasks keep the language's order. Which timer or woken
// `waitAsync` comes next is left to the search.

import type { OwnWord } from "../atomics.ts";
import type { Any, Host } from "./host.ts";

export function loop(host: Host): object {
  // As in machine/operation.ts.
  const SEATS = 16;
  const YEAR = 365 * 24 * 60 * 60 * 1000;

  interface Wait {
    resolve(outcome: string): void;
    timeout: number;
    since: number | undefined;
    own?: OwnWord;
    timer?: Timer;
  }

  const ticks: (() => void)[] = [];
  const microtasks: (() => void)[] = [];
  /** Rejected promises that nobody has handled yet, with their reasons. */
  const unhandled = new Map<object, unknown>();
  /** In the order in which they were set. An immediate has a delay of -1. */
  const timers: Timer[] = [];
  const seats: (Wait | undefined)[] = Array(SEATS).fill(undefined);
  const ownWaits: Wait[] = [];

  class Timer {
    since = host.time();
    /** What an import leaves running is no work of the thread's. */
    keepsAlive = host.inThread();

    constructor(
      public callback: (() => void) | undefined,
      public delay: number,
      public repeats: boolean,
    ) {
      // One that only keeps the process alive would double the states for nothing.
      if (!host.isEmpty(callback)) timers.push(this);
    }

    ref(): this {
      this.keepsAlive = true;
      return this;
    }

    unref(): this {
      this.keepsAlive = false;
      return this;
    }

    hasRef(): boolean {
      return this.keepsAlive;
    }

    refresh(): this {
      remove(timers, this);
      this.since = host.time();
      if (this.callback) timers.push(this);
      return this;
    }
  }

  function remove<T>(list: T[], item: T): void {
    const index = list.indexOf(item);
    if (index >= 0) list.splice(index, 1);
  }

  function bound(name: string, callback: Any, args: unknown[]): () => void {
    host.requirePlatform(name);
    if (typeof callback !== "function") {
      throw new TypeError(`${name}() takes a function`);
    }
    return args.length > 0 ? () => callback(...args) : callback;
  }

  /** A delay that does not fit 31 bits is no delay, as on every host. */
  function delayOf(given: unknown): number {
    const delay = Number(given);
    return delay >= 1 && delay < 2 ** 31 ? delay : 1;
  }

  function clear(timer: unknown): void {
    if (!(timer instanceof Timer)) return;
    remove(timers, timer);
    timer.callback = undefined;
  }

  /** A timer cannot pass one that was set before it with no longer a delay. */
  function ready(): Timer[] {
    return timers.filter((timer, i) =>
      !timers.slice(0, i).some(({ delay }) =>
        delay <= timer.delay && delay < 0 === timer.delay < 0
      )
    );
  }

  function fire(timer: Timer): void {
    remove(timers, timer);
    host.expire(timer.since, timer.delay);
    if (timer.repeats) timer.refresh();
    timer.callback!();
  }

  function drain(): void {
    while (ticks.length > 0 || microtasks.length > 0) {
      while (ticks.length > 0) ticks.shift()!();
      while (microtasks.length > 0) microtasks.shift()!();
    }
    for (const reason of unhandled.values()) throw reason;
  }

  function maskOf(test: (wait: Wait) => boolean): number {
    let mask = 0;
    for (const [seat, wait] of seats.entries()) {
      if (wait && test(wait)) mask |= 1 << seat;
    }
    return mask;
  }

  function turn(): void {
    const task = host.idle(
      maskOf(() => true),
      maskOf(({ timeout }) => timeout <= YEAR),
      ready().length,
    );
    if (task >= 2 * SEATS) return fire(ready()[task - 2 * SEATS]);
    const { resolve, since, timeout } = seats[task % SEATS]!;
    seats[task % SEATS] = undefined;
    if (task >= SEATS) host.expire(since, timeout);
    resolve(task >= SEATS ? "timed-out" : "ok");
  }

  function waitAsync(...args: unknown[]): object {
    host.requirePlatform("Atomics.waitAsync");
    const seat = seats.indexOf(undefined);
    if (seat < 0) host.doubt(`has over ${SEATS} calls of waitAsync pending`);
    const { outcome, timeout, own } = host.beginWait(seat, args);
    if (outcome !== "ok") return { async: false, value: outcome };
    const { promise, resolve } = host.part("promises").Promise.withResolvers();
    const since = host.time();
    // Until the clock is read, all that matters of a timeout is that there is one.
    const told = since === undefined && timeout <= YEAR ? 1 : timeout;
    const wait: Wait = { resolve, timeout: told, since, own };
    if (!own) seats[seat] = wait;
    else {
      ownWaits.push(wait);
      const expire = () => endOwn(wait, "timed-out");
      if (timeout <= YEAR) wait.timer = new Timer(expire, timeout, false);
    }
    return { async: true, value: promise };
  }

  function endOwn(wait: Wait, outcome: string): void {
    remove(ownWaits, wait);
    clear(wait.timer);
    wait.resolve(outcome);
  }

  function notify(view: unknown, index: Any, count: Any = Infinity): number {
    if (ownWaits.length === 0) return host.notify(view, index, count);
    const { buffer, byte } = host.ownWord(view, index);
    const woken = ownWaits
      .filter(({ own }) => own!.buffer === buffer && own!.byte === byte)
      .slice(0, Math.max(count, 0));
    woken.forEach((wait) => endOwn(wait, "ok"));
    return woken.length + host.notify(view, index, count);
  }

  return {
    microtasks,
    unhandled,
    drain,
    waitAsync,
    notify,
    clear,
    unrefTimer: (timer: Timer) => void timer.unref(),
    refTimer: (timer: Timer) => void timer.ref(),
    queueMicrotask: (callback: unknown) =>
      void microtasks.push(bound("queueMicrotask", callback, [])),
    nextTick: (callback: unknown, ...args: unknown[]) =>
      void ticks.push(bound("process.nextTick", callback, args)),
    setTimeout: (callback: unknown, delay: unknown, ...args: unknown[]) =>
      new Timer(bound("setTimeout", callback, args), delayOf(delay), false),
    setInterval: (callback: unknown, delay: unknown, ...args: unknown[]) =>
      new Timer(bound("setInterval", callback, args), delayOf(delay), true),
    setImmediate: (callback: unknown, ...args: unknown[]) =>
      new Timer(bound("setImmediate", callback, args), -1, false),

    /** Runs tasks until `isDone`, and with `toTheEnd` until no work is left as well. */
    run(isDone: () => boolean, toTheEnd: boolean): void {
      const busy = () =>
        seats.some(Boolean) || timers.some(({ keepsAlive }) => keepsAlive);
      for (drain(); !isDone() || (toTheEnd && busy()); drain()) turn();
    },
  };
}
