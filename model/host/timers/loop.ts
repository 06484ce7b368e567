// A thread's event loop. Microtasks keep the language's order. Which timer, message or
// woken `waitAsync` comes next is left to the search.

import type { Agenda } from "./steps.ts";
import type { Offer } from "../offer.ts";
import type { Kernel, MessageHeader, Thenable } from "../kernel.ts";

/** A port that the loop may take messages from. */
export interface Inbox {
  readonly id: number;
  isStarted: boolean;
  keepsAlive: boolean;
  /** Whether it hears that its other end has closed, even if it is not started and keeps nothing alive. */
  hearsClose?: boolean;
  /** The worker that it hears from, if that is what keeps the thread alive. */
  readonly worker?: number;
  deliver(header: MessageHeader): void;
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
  functions: [[globalThis, "queueMicrotask"]],
} satisfies Offer;

function loop(kernel: Kernel) {
  const { END, TASK, MESSAGE, SECOND } = kernel.constants;
  const [timers, waits] = [kernel.part("timers"), kernel.part("waits")];
  const ticks: (() => void)[] = [];
  const microtasks: (() => void)[] = [];
  /** Rejected promises that nobody has handled yet, with their reasons. */
  const unhandled = new Map<object, unknown>();
  /** In the order in which they were opened. */
  const inboxes: Inbox[] = [];
  let report = (error: unknown, _promise?: object): void => {
    throw error;
  };

  /** It is called if another tick or microtask runs in this task. */
  let onNextJob: (() => void) | undefined;

  function attempt(task: () => void): void {
    onNextJob?.();
    try {
      task();
    } catch (error) {
      report(error);
    }
  }

  /** An ES module runs within a microtask, so those come before any tick. */
  function drainAfterModule(): void {
    if (
      !kernel.tryUpgrade(4, ticks.length > 0 && microtasks.length > 0)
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
    onNextJob = undefined;
    timers.endTask();
  }

  /** Runs one task and its microtasks. Returns false if the thread stops waiting for one. */
  function turn(rest: Partial<Agenda> = {}, due = timers.ready()): boolean {
    const closing = inboxes.filter((each) =>
      (each.hearsClose || each.keepsAlive) && !each.isStarted
    ).map(({ id }) => id);
    const task = kernel.idle({
      waits: waits.agenda(),
      timers: due.map(({ delay }) => delay >= SECOND),
      ports: inboxes.filter(({ isStarted }) => isStarted).map(({ id }) => id),
      ...kernel.tryUpgrade(4, closing.length > 0) && { closing },
      ...rest,
    });
    if (task === END) return false;

    const timer = task < MESSAGE && task >= TASK ? due[task - TASK] : undefined;
    timers.beginTask(timer ? timer.delay >= 0 : task >= MESSAGE);
    if (task >= MESSAGE) {
      const header = kernel.headerOf(task - MESSAGE);
      attempt(() =>
        inboxes.find(({ id }) => id === header.port)!.deliver(header)
      );
    } else if (timer) attempt(() => timers.fire(timer));
    else waits.settle(task);
    drain();
    return true;
  }

  /**
   * Node ends a turn of its loop before it sees that nothing keeps the thread alive, so it may yet
   * serve the rest, but for long timers. To start a worker makes it turn at least once. Returns as
   * `turn` does.
   */
  function lastTurn(hasTurned: boolean): boolean {
    if (!hasTurned && inboxes.every(({ worker }) => worker === undefined)) {
      return false;
    }
    const ready = timers.ready();
    const due = ready.filter(({ delay }) => delay < SECOND);
    if (due.length < ready.length) {
      kernel.assume(
        "An unref'ed timer of 1 s or more does not fire once nothing else keeps its thread alive.",
      );
    }
    const open = inboxes.filter(({ isStarted, hearsClose }) =>
      isStarted || hearsClose
    );
    return kernel.tryUpgrade(4, due.length + open.length > 0) &&
      turn({ ends: "freely", waits: [] }, due);
  }

  /** A message of some ports, if the host goes on to that within this task. */
  function perhaps(ports: Partial<Agenda>): MessageHeader | undefined {
    if (!kernel.tryUpgrade(4)) return undefined;
    const task = kernel.idle({ ...ports, ends: "freely" });
    return task === END ? undefined : kernel.headerOf(task - MESSAGE);
  }

  const keepsAlive = (each: { keepsAlive: boolean }) => each.keepsAlive;

  function work(): Work {
    const alive = inboxes.filter(keepsAlive);
    return {
      hasTimers: timers.pending.some(keepsAlive),
      hasTimeouts: timers.pending.some((each) =>
        each.keepsAlive && !each.repeats
      ),
      hasWaits: waits.pending.some(({ own }) => !own),
      isAnchored: timers.anchors.some(keepsAlive) ||
        waits.pending.some(({ request }) => request !== undefined),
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

    beforeNextJob: (callback: () => void) => void (onNextJob = callback),
    hasJobs: () => ticks.length + microtasks.length > 0,
    turn,
    lastTurn,
    work,
    countTasks: () => timers.pending.length + waits.pending.length,
    reportTo: (reporter: typeof report) => void (report = reporter),
    queueMicrotask: (callback: unknown) =>
      void microtasks.push(timers.bound("queueMicrotask", callback, [])),
    nextTick: (callback: unknown, ...args: unknown[]) =>
      void ticks.push(timers.bound("process.nextTick", callback, args)),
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
          (hasWaits && (isAnchored || !kernel.tryUpgrade(3)));
        if (!turn(mustWait ? {} : { ends: "last", workers })) return;
      }
    },

    /** Lets tasks run, or not, while a harness's async thread is in the critical section. */
    linger(): void {
      while (
        kernel.tryUpgrade(
          3,
          timers.pending.length + waits.pending.length > 0,
        ) &&
        turn({ ends: "freely" })
      );
    },
  };
}
