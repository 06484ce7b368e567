// A thread's event loop. Microtasks keep the language's order. Which timer, message or
// woken `waitAsync` comes next is left to the search.

import type { Agenda, AgendaWait } from "../../objects/event_loop.ts";
import type { OwnWord } from "../atomics.ts";
import nodeTimers from "node:timers";
import type { Offer } from "../offer.ts";
import type { Fn, Kernel, Letter, Thenable } from "./kernel.ts";

/** A port that the loop may take messages from. */
export interface Inbox {
  readonly id: number;
  isStarted: boolean;
  keepsAlive: boolean;
  /** Whether it hears that its other end has closed, even if it is not started and keeps nothing alive. */
  hearsClose?: boolean;
  /** The worker that it hears from, if that is what keeps the thread alive. */
  readonly worker?: number;
  deliver(letter: Letter): void;
}

/** What stands between a thread and its end. */
interface Work {
  readonly hasTimers: boolean;
  /** Timers that are no intervals. */
  readonly hasTimeouts: boolean;
  readonly hasWaits: boolean;
  readonly isAnchored: boolean;
  readonly isListening: boolean;
  readonly workers: number[];
}

export const LOOP = {
  part: loop,
  functions: [
    ...[globalThis, nodeTimers].flatMap((holder) =>
      [
        [
          holder,
          "setTimeout setInterval setImmediate clearImmediate queueMicrotask",
        ],
        [holder, "clearTimeout clearInterval", { member: "clearTimeout" }],
      ] as const
    ),
    [globalThis.Deno, "unrefTimer refTimer"],
    [Atomics, "waitAsync"],
    [Atomics, "notify", { when: (_, __, isMade) => isMade }],
  ],
} satisfies Offer;

function loop(kernel: Kernel) {
  // As in state/operation.ts.
  const [WAIT_SLOTS, END, TASK, MESSAGE] = [16, 32, 33, 256];
  const NOTHING: Agenda = { waits: [], timers: [], ports: [] };
  const SECOND = 1000;
  const DAY = 24 * 60 * 60 * SECOND;
  const YEAR = 365 * DAY;

  interface Wait {
    resolve(outcome: string): void;
    timeout: number;
    since: number | undefined;
    /** Its index among the thread's waits on shared words, and that word. */
    index?: number;
    word?: number;
    /** In place of a word: see `AgendaWait`. */
    request?: number;
    own?: OwnWord & { args: unknown[] };
    timer?: Timer;
  }

  const ticks: (() => void)[] = [];
  const microtasks: (() => void)[] = [];
  /** Rejected promises that nobody has handled yet, with their reasons. */
  const unhandled = new Map<object, unknown>();
  /** These three are in the order in which they began. An immediate has a delay of -1. */
  const timers: Timer[] = [];
  const waits: Wait[] = [];
  const inboxes: Inbox[] = [];
  /** Timers that only keep the thread alive. Firing them would double the states for nothing. */
  const anchors: Timer[] = [];
  /** Whether the running task is one after which Node runs immediates before any new timer. */
  let isBeforeImmediates = false;

  let report = (error: unknown, _promise?: object): void => {
    throw error;
  };

  class Timer {
    since = kernel.time();
    /** What a harness's import leaves running is no work of the thread's. */
    keepsAlive = kernel.inThread();
    /** Of an immediate: it runs before every timer that has been set after its task began. */
    isUrgent = false;
    /** Of the host's own work, such as a read: it may end before or after any other. */
    isUnordered = false;

    id: number | undefined;

    constructor(
      public callback: (() => void) | undefined,
      public delay: number,
      public repeats: boolean,
    ) {
      kernel.note("isAsync");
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
      remove(timers, this);
      remove(anchors, this);
      this.since = kernel.time();
      const endless = this.repeats || this.delay > DAY;
      if (!this.callback) return this;
      if (!kernel.isEmpty(this.callback)) timers.push(this);
      else if (endless) anchors.push(this);
      else if (kernel.role() !== "harness") timers.push(this);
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
      const taken = [...timers, ...anchors].map(({ id }) => id ?? 0);
      return this.id ??= Math.max(0, ...taken) + 1;
    }
  }

  function remove<T>(list: T[], item: T): void {
    const index = list.indexOf(item);
    if (index >= 0) list.splice(index, 1);
  }

  function bound(name: string, callback: unknown, args: unknown[]): () => void {
    kernel.requirePlatform(name);
    if (typeof callback !== "function") {
      throw new TypeError(`${name}() takes a function`);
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
    return [...timers, ...anchors].find(({ id }) => id === Number(given));
  }

  function clear(given: unknown): void {
    const timer = timerOf(given);
    if (!timer) return;
    timer.callback = undefined;
    timer.refresh();
  }

  /** A timer cannot pass one that was set before it with no longer a delay. */
  function isBehind(timer: Timer): boolean {
    // If timers stand for work, all that is left of that is the order of equal delays.
    const mayPass = (delay: number) =>
      delay < timer.delay && timer.delay < SECOND && kernel.timersMayBeLate() &&
      kernel.hasVersion(4);
    return !timer.isUnordered &&
      timers.slice(0, timers.indexOf(timer)).some(({ delay, isUnordered }) =>
        !isUnordered && delay <= timer.delay && delay < 0 === timer.delay < 0 &&
        !mayPass(delay)
      );
  }

  /** Unless it is next in the list of the timer that has just fired, which Node runs to its end. */
  let nextInList: Timer | undefined;

  function ready(): Timer[] {
    const all = timers.filter((timer) => !isBehind(timer));
    if (nextInList && timers.includes(nextInList) && isBehind(nextInList)) {
      all.push(nextInList);
    }
    const urgent = all.length > 1 && all.find(({ isUrgent }) => isUrgent);
    if (!urgent || !kernel.hasVersion(3)) return all;
    return all.filter((timer) => timer === urgent || !recent.includes(timer));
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
    if (isBeforeImmediates) recent.push(timer);
    return timer;
  }

  /** Whether work that the host may do at once is put off to a later task. */
  function takesTime(): boolean {
    return kernel.hasVersion(4) &&
      kernel.idle({ ...NOTHING, timers: [false], ends: "freely" }) === END;
  }

  /** Runs a task after some work of the host's, which may take any time. */
  function later(task: () => void): void {
    setTimer("I/O", task, 1, []).isUnordered = kernel.hasVersion(4);
  }

  function fire(timer: Timer): void {
    remove(timers, timer);
    const next = !timer.isUnordered &&
      timers.find(({ delay }) => delay === timer.delay);
    if (next && isBehind(next) && kernel.hasVersion(4)) nextInList = next;
    kernel.expire(timer.since, timer.delay);
    if (timer.repeats) timer.refresh();
    timer.callback!();
  }

  function attempt(task: () => void): void {
    try {
      task();
    } catch (error) {
      report(error);
    }
  }

  /** An ES module runs within a microtask, so those come before any tick. */
  function drainAfterModule(): void {
    if (
      ticks.length === 0 || microtasks.length === 0 || !kernel.hasVersion(4)
    ) {
      return;
    }
    while (microtasks.length > 0) attempt(microtasks.shift()!);
  }

  function drain(): void {
    do {
      while (ticks.length > 0) attempt(ticks.shift()!);
      while (microtasks.length > 0) attempt(microtasks.shift()!);
      if (ticks.length > 0) continue;
      for (const [promise, reason] of unhandled) {
        unhandled.delete(promise);
        report(reason, promise);
      }
    } while (ticks.length > 0 || microtasks.length > 0);
    isBeforeImmediates = false;
    if (!timers.some(({ isUrgent }) => isUrgent)) recent.length = 0;
  }

  function sharedWaits(): AgendaWait[] {
    const shared = waits.filter(({ own }) => !own);
    return shared.map(({ index, word, timeout, request }, i): AgendaWait => ({
      index: index!,
      request,
      isBehind: request === undefined &&
        shared.slice(0, i).some((each) => each.word === word) &&
        kernel.hasVersion(3),
      timeout: timeout > YEAR ? undefined : timeout < SECOND ? "short" : "long",
    })).sort((a, b) => a.index - b.index);
  }

  /** Runs one task and its microtasks. Returns false if the thread stops waiting for one. */
  function turn(
    rest: Partial<Agenda> = {},
    due = ready(),
    open = inboxes,
  ): boolean {
    const closing = open.filter((each) =>
      (each.hearsClose || each.keepsAlive) && !each.isStarted
    )
      .map(({ id }) => id);
    const task = kernel.idle({
      waits: sharedWaits(),
      timers: due.map(({ delay }) => delay >= SECOND),
      ports: open.filter(({ isStarted }) => isStarted).map(({ id }) => id),
      ...closing.length > 0 && kernel.hasVersion(4) && { closing },
      ...rest,
    });
    if (task === END) return false;

    const timer = task < MESSAGE && task >= TASK ? due[task - TASK] : undefined;
    nextInList = undefined;
    if (task >= MESSAGE) {
      const letter = kernel.envelope(task - MESSAGE);
      isBeforeImmediates = true;
      attempt(() =>
        inboxes.find(({ id }) => id === letter.port)!.deliver(letter)
      );
    } else if (timer) {
      isBeforeImmediates = timer.delay >= 0;
      attempt(() => fire(timer));
    } else settle(task);
    drain();
    return true;
  }

  /**
   * Node ends a turn of its loop before it sees that nothing keeps the thread alive, so it may yet
   * serve the rest, but for long timers. With no turn at all, it may still hear from a worker.
   * Returns as `turn` does.
   */
  function lastTurn(hasTurned: boolean): boolean {
    const due = hasTurned ? ready().filter(({ delay }) => delay < SECOND) : [];
    const open = inboxes.filter(({ worker, isStarted, hearsClose }) =>
      (hasTurned || worker !== undefined) && (isStarted || hearsClose)
    );
    return due.length + open.length > 0 && kernel.hasVersion(4) &&
      turn({ ends: "freely", waits: [] }, due, open);
  }

  /** A message of some ports, if the host goes on to that within this task. */
  function perhaps(ports: Partial<Agenda>): Letter | undefined {
    if (!kernel.hasVersion(4)) return undefined;
    const task = kernel.idle({ ...NOTHING, ...ports, ends: "freely" });
    return task === END ? undefined : kernel.envelope(task - MESSAGE);
  }

  /** V8 resolves all the waits that have been woken in one task, and the standard allows one by one. */
  function settle(task: number): void {
    for (;;) {
      const wait = waits.find(({ index }) => index === task % WAIT_SLOTS)!;
      remove(waits, wait);
      if (task >= WAIT_SLOTS) kernel.expire(wait.since, wait.timeout);
      wait.resolve(task >= WAIT_SLOTS ? "timed-out" : "ok");
      const others = sharedWaits().map((each) => ({
        ...each,
        timeout: undefined,
      }));
      if (task >= WAIT_SLOTS || others.length === 0 || !kernel.hasVersion(3)) {
        return;
      }
      task = kernel.idle({ ...NOTHING, waits: others, ends: "freely" });
      if (task === END) return;
    }
  }

  function freeIndex(): number {
    return [...Array(WAIT_SLOTS).keys()].find((each) =>
      waits.every(({ index }) => index !== each)
    ) ??
      kernel.doubt(`has over ${WAIT_SLOTS} calls of waitAsync pending`);
  }

  /**
   * Calls back once a request is possible, as if a `waitAsync` had been woken. Returns a
   * function that cancels that.
   */
  function whenReady(request: number, callback: () => void): () => void {
    let isCancelled = false;
    const resolve = () => microtasks.push(() => isCancelled || callback());
    const wait = {
      request,
      resolve,
      index: freeIndex(),
      timeout: Infinity,
      since: undefined,
    };
    waits.push(wait);
    return () => {
      isCancelled = true;
      remove(waits, wait);
    };
  }

  /** Returns what `waitAsync` would if it does not wait. */
  function begin(wait: Wait, args: unknown[]): string | undefined {
    const index = freeIndex();
    const { outcome, timeout, own, word } = kernel.beginWait(index, args);
    if (outcome !== "ok") return outcome;
    wait.since = kernel.time();
    // Until the clock is read, all that matters of a timeout is its kind.
    const kind = timeout > YEAR ? timeout : timeout < SECOND ? 1 : SECOND;
    wait.timeout = wait.since === undefined ? kind : timeout;
    Object.assign(wait, own ? { own: { ...own, args } } : { index, word });
    waits.push(wait);
    if (own && timeout <= YEAR) {
      wait.timer = new Timer(() => endOwn(wait, "timed-out"), timeout, false)
        .unref();
    }
  }

  function waitAsync(...args: unknown[]): object {
    kernel.requirePlatform("Atomics.waitAsync");
    const wait = {} as Wait;
    const outcome = begin(wait, args);
    if (outcome) return { async: false, value: outcome };
    const { promise, resolve } = kernel.part("promises").withResolvers();
    wait.resolve = resolve;
    return { async: true, value: promise };
  }

  function endOwn(wait: Wait, outcome: string): void {
    remove(waits, wait);
    clear(wait.timer);
    wait.resolve(outcome);
  }

  function notify(
    view: unknown,
    index: number,
    count: number = Infinity,
  ): number {
    if (!waits.some(({ own }) => own)) return kernel.notify(view, index, count);
    const { buffer, byte } = kernel.ownWord(view, index);
    const woken = waits
      .filter(({ own }) => own?.buffer === buffer && own.byte === byte)
      .slice(0, Math.max(count, 0));
    // The standard resolves them at once, and V8 in a later task.
    const isLater = woken.length > 0 && kernel.role() !== "harness" &&
      takesTime();
    for (const wait of woken) {
      const { resolve } = wait;
      if (isLater) wait.resolve = (outcome) => later(() => resolve(outcome));
      endOwn(wait, "ok");
    }
    return woken.length + kernel.notify(view, index, count);
  }

  /** A wait on a buffer that is about to be posted must be one that other threads can end. */
  function shareWaits(): void {
    for (
      const wait of waits.filter(({ own }) =>
        own && kernel.isShared(own.buffer)
      )
    ) {
      const { args } = wait.own!;
      remove(waits, wait);
      clear(wait.timer);
      wait.own = wait.timer = undefined;
      if (begin(wait, args)) {
        kernel.doubt("posts a buffer that has changed under its waitAsync");
      }
    }
  }

  const keepsAlive = (each: { keepsAlive: boolean }) => each.keepsAlive;

  function work(): Work {
    const alive = inboxes.filter(keepsAlive);
    return {
      hasTimers: timers.some(keepsAlive),
      hasTimeouts: timers.some((each) => each.keepsAlive && !each.repeats),
      hasWaits: waits.some(({ own }) => !own),
      isAnchored: anchors.some(keepsAlive) ||
        waits.some(({ request }) => request !== undefined),
      isListening: alive.length > 0,
      workers: [...new Set(alive.flatMap(({ worker }) => worker ?? []))],
    };
  }

  return {
    microtasks,
    unhandled,
    inboxes,
    attempt,
    drain,
    drainAfterModule,
    perhaps,
    takesTime,
    hasJobs: () => ticks.length + microtasks.length > 0,
    later,
    turn,
    lastTurn,
    work,
    waitAsync,
    whenReady,
    notify,
    shareWaits,
    clear,
    clearTimeout: (timer: unknown) =>
      void (timerOf(timer)?.delay === -1 || clear(timer)),
    clearImmediate: (timer: unknown) =>
      (timerOf(timer)?.delay ?? 0) > 0
        ? kernel.doubt("gives clearImmediate a timeout")
        : clear(timer),
    countTasks: () => timers.length + waits.length,
    reportTo: (reporter: typeof report) => void (report = reporter),
    unrefTimer: (timer: unknown) => void timerOf(timer)?.unref(),
    refTimer: (timer: unknown) => void timerOf(timer)?.ref(),
    queueMicrotask: (callback: unknown) =>
      void microtasks.push(bound("queueMicrotask", callback, [])),
    nextTick: (callback: unknown, ...args: unknown[]) =>
      void ticks.push(bound("process.nextTick", callback, args)),
    setTimeout: (callback: unknown, delay: unknown, ...args: unknown[]) =>
      setTimer("setTimeout", callback, delay, args),
    setInterval: (callback: unknown, delay: unknown, ...args: unknown[]) =>
      setTimer("setInterval", callback, delay, args),
    setImmediate: (callback: unknown, ...args: unknown[]) =>
      new Timer(bound("setImmediate", callback, args), -1, false),

    /** Runs tasks until a promise has settled, and returns its value. */
    settled(promise: Thenable): unknown {
      const outcomes: (() => unknown)[] = [];
      kernel.part("promises").awaiting(
        promise,
        (value: unknown) => outcomes.push(() => value),
        (reason: unknown) =>
          outcomes.push(() => {
            throw reason;
          }),
      );
      for (drain(); outcomes.length === 0;) turn();
      return outcomes[0]();
    },

    /** Runs what a harness's thread has left behind. A `waitAsync` alone does not keep it alive. */
    finish(): void {
      for (;;) {
        const { hasTimers, hasWaits, isAnchored, isListening, workers } =
          work();
        if (!hasTimers && !hasWaits && !isListening) return;
        const mustWait = hasTimers ||
          (hasWaits && (isAnchored || !kernel.hasVersion(3)));
        if (!turn(mustWait ? {} : { ends: "last", workers })) return;
      }
    },

    /** Lets tasks run, or not, while a harness's async thread is in the critical section. */
    linger(): void {
      while (
        timers.length + waits.length > 0 && kernel.hasVersion(3) &&
        turn({ ends: "freely" })
      );
    },
  };
}
