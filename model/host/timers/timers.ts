// A thread's timers and immediates, and which of them may fire next. loop.ts fires them.

import nodeTimers from "node:timers";
import type { Offer } from "../offer.ts";
import type { Fn, Kernel } from "../kernel.ts";

const OF_NODE =
  "setTimeout setInterval setImmediate clearTimeout clearInterval clearImmediate";

export const TIMERS = {
  part: timers,
  functions: [[globalThis, OF_NODE], [nodeTimers, OF_NODE], [
    globalThis.Deno,
    "unrefTimer refTimer",
  ]],
} satisfies Offer;

function timers(kernel: Kernel) {
  const { END, SECOND } = kernel.constants;
  const DAY = 24 * 60 * 60 * SECOND;
  /** In the order in which they began. An immediate has a delay of -1. */
  const pending: Timer[] = [];
  /** Timers that only keep the thread alive. Firing them would double the states for nothing. */
  const anchors: Timer[] = [];
  /** Whether the running task is one after which Node runs immediates before any new timer. */
  let isBeforeImmediates = false;

  let lastId = 0;

  class Timer {
    since = kernel.time();
    /** What a harness's import leaves running is no work of the thread's. */
    keepsAlive = kernel.inThread();
    /** Of an immediate: it runs before every timer that has been set after its task began. */
    isUrgent = false;
    /** Of the host's own work, such as a read: it may end before or after any other. */
    isUnordered = false;

    id: number | undefined;
    /** What a trace calls it. */
    name: string | undefined;

    constructor(
      public callback: (() => void) | undefined,
      public delay: number,
      public repeats: boolean,
    ) {
      kernel.note("isAsync");
      // From now on the thread has an event loop to run.
      kernel.part("loop");
      this.isUrgent = delay < 0 && isBeforeImmediates;
      this.refresh();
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
      remove(pending, this);
      remove(anchors, this);
      this.since = kernel.time();
      const endless = this.repeats || this.delay > DAY;
      if (!this.callback) return this;
      if (!kernel.isEmpty(this.callback)) pending.push(this);
      else if (endless) anchors.push(this);
      else if (kernel.role() !== "harness") pending.push(this);
      return this;
    }

    get _destroyed(): never {
      return kernel.doubt("reads a timer's _destroyed");
    }

    close(): this {
      clear(this);
      return this;
    }

    [Symbol.dispose](): void {
      clear(this);
    }

    [Symbol.toPrimitive](): number {
      return this.id ??= ++lastId;
    }
  }

  function remove<T>(list: T[], item: T): void {
    const index = list.indexOf(item);
    if (index >= 0) list.splice(index, 1);
  }

  function bound(name: string, callback: unknown, args: unknown[]): () => void {
    kernel.requirePlatform(name);
    if (typeof callback !== "function") {
      throw Object.assign(new TypeError(`${name}() takes a function`), {
        code: "ERR_INVALID_ARG_TYPE",
      });
    }
    return args.length > 0 ? () => callback(...args) : callback as Fn;
  }

  /** A delay that does not fit 31 bits is no delay, as on every host. */
  function delayOf(given: unknown): number {
    const delay = Number(given);
    return delay >= 1 && delay < 2 ** 31 ? delay : 1;
  }

  function timerOf(given: unknown): Timer | undefined {
    if (given instanceof Timer || !given) return given as Timer | undefined;
    return [...pending, ...anchors].find(({ id }) => id === Number(given));
  }

  function clear(given: unknown): void {
    const timer = timerOf(given);
    if (!timer) return;
    timer.callback = undefined;
    timer.refresh();
  }

  /** A timer cannot pass one that was set before it with no longer a delay. */
  function isBehind(timer: Timer): boolean {
    const mayPass = (delay: number) => {
      if (timer.delay >= SECOND || delay < 0) return false;
      if (kernel.timerRule() === "any") return true;
      // If timers stand for work, all that is left of that is the order of equal delays.
      const isLate = kernel.tryUpgrade(
        4,
        delay < timer.delay && kernel.timerRule() === "work",
      );
      if (isLate) kernel.note("hasLateTimer");
      return isLate;
    };
    return !timer.isUnordered &&
      pending.slice(0, pending.indexOf(timer)).some(({ delay, isUnordered }) =>
        !isUnordered && delay <= timer.delay && delay < 0 === timer.delay < 0 &&
        !mayPass(delay)
      );
  }

  /** Unless it is next in the list of the timer that has just fired, which Node runs to its end. */
  let nextInList: Timer | undefined;

  function ready(): Timer[] {
    const all = pending.filter((timer) => !isBehind(timer));
    if (nextInList && pending.includes(nextInList) && isBehind(nextInList)) {
      all.push(nextInList);
    }
    const urgent = all.length > 1 && all.find(({ isUrgent }) => isUrgent);
    if (!kernel.tryUpgrade(3, Boolean(urgent))) return all;
    return all.filter((timer) =>
      timer === urgent || timer.isUnordered || !recent.includes(timer)
    );
  }

  /** The timers that have been set since the last immediate could run. */
  const recent: Timer[] = [];

  function setTimer(
    name: string,
    callback: unknown,
    delay: unknown,
    args: unknown[],
  ): Timer {
    const timer = new Timer(
      bound(name, callback, args),
      delayOf(delay),
      name === "setInterval",
    );
    named(
      timer,
      name === "I/O"
        ? name
        : `${timer.delay} ms ${timer.repeats ? "interval" : "timer"}`,
    );
    if (name !== "I/O") kernel.note("hasTimers");
    if (isBeforeImmediates) recent.push(timer);
    return timer;
  }

  function named(timer: Timer, noun: string): Timer {
    const at = kernel.place();
    if (at !== undefined) timer.name = `the ${noun}${at}`;
    return timer;
  }

  /** Whether work that the host may do at once is put off to a later task. */
  function takesTime(): boolean {
    return kernel.tryUpgrade(4) &&
      kernel.idle({ timers: [false], ends: "freely" }) === END;
  }

  /** Runs a task after some work of the host's, which may take any time. */
  function later(task: () => void): void {
    setTimer("I/O", task, 1, []).isUnordered = kernel.tryUpgrade(4);
  }

  function fire(timer: Timer): void {
    if (timer.name) {
      const passed = pending.slice(0, pending.indexOf(timer)).find((
        { name, delay },
      ) => name && delay <= timer.delay && delay < 0 === timer.delay < 0);
      kernel.tell(
        `${timer.name} ${timer.isUnordered ? "ends" : "fires"}${
          passed ? `, passing ${passed.name}` : ""
        }`,
      );
    }
    remove(pending, timer);
    const next = !timer.isUnordered &&
      pending.find(({ delay }) => delay === timer.delay);
    if (next && kernel.tryUpgrade(4, isBehind(next))) nextInList = next;
    kernel.expire(timer.since, timer.delay);
    if (timer.repeats) timer.refresh();
    timer.callback!();
  }

  function clearTimeout(timer: unknown): void {
    if (timerOf(timer)?.delay !== -1) clear(timer);
  }

  return {
    Timer,
    pending,
    anchors,
    remove,
    bound,
    ready,
    fire,
    takesTime,
    later,
    clear,
    beginTask(precedesImmediates: boolean): void {
      nextInList = undefined;
      isBeforeImmediates = precedesImmediates;
    },
    endTask(): void {
      isBeforeImmediates = false;
      if (!pending.some(({ isUrgent }) => isUrgent)) recent.length = 0;
    },
    setTimeout: (callback: unknown, delay: unknown, ...args: unknown[]) =>
      setTimer("setTimeout", callback, delay, args),
    setInterval: (callback: unknown, delay: unknown, ...args: unknown[]) =>
      setTimer("setInterval", callback, delay, args),
    setImmediate: (callback: unknown, ...args: unknown[]) =>
      named(
        new Timer(bound("setImmediate", callback, args), -1, false),
        "immediate",
      ),
    clearTimeout,
    clearInterval: clearTimeout,
    clearImmediate(timer: unknown): void {
      if ((timerOf(timer)?.delay ?? 0) > 0) {
        kernel.doubt("gives clearImmediate a timeout");
      }
      clear(timer);
    },
    unrefTimer: (timer: unknown) => void timerOf(timer)?.unref(),
    refTimer: (timer: unknown) => void timerOf(timer)?.ref(),
  };
}
