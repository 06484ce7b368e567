// A thread's pending calls of `Atomics.waitAsync`, and its waits for a lock that runs by its
// contract. loop.ts hears of those that have been woken.

import type { AgendaWait } from "../timers/steps.ts";
import type { OwnWord } from "./atomics.ts";
import type { Offer } from "../offer.ts";
import type { Kernel } from "../kernel.ts";

export const WAITS = {
  part: waits,
  functions: [[Atomics, "waitAsync"], [Atomics, "notify", {
    when: (_, __, isMade) => isMade,
  }]],
} satisfies Offer;

function waits(kernel: Kernel) {
  const { WAIT_SLOTS, END, SECOND, YEAR } = kernel.constants;
  const { Timer, remove, clear, later, takesTime } = kernel.part("timers");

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
    timer?: object;
  }

  /** In the order in which they began. */
  const pending: Wait[] = [];

  function agenda(): AgendaWait[] {
    const shared = pending.filter(({ own }) => !own);
    return shared.map(({ index, word, timeout, request }, i): AgendaWait => ({
      index: index!,
      request,
      isBehind: kernel.tryUpgrade(
        3,
        request === undefined &&
          shared.slice(0, i).some((each) => each.word === word),
      ),
      timeout: timeout > YEAR ? undefined : timeout < SECOND ? "short" : "long",
    })).sort((a, b) => a.index - b.index);
  }

  /** V8 resolves all the waits that have been woken in one task, and the standard allows one by one. */
  function settle(task: number): void {
    for (;;) {
      const wait = pending.find(({ index }) => index === task % WAIT_SLOTS)!;
      remove(pending, wait);
      if (task >= WAIT_SLOTS) kernel.expire(wait.since, wait.timeout);
      wait.resolve(task >= WAIT_SLOTS ? "timed-out" : "ok");
      const others = agenda().map((each) => ({
        ...each,
        timeout: undefined,
      }));
      if (!kernel.tryUpgrade(3, task < WAIT_SLOTS && others.length > 0)) {
        return;
      }
      task = kernel.idle({ waits: others, ends: "freely" });
      if (task === END) return;
    }
  }

  function freeIndex(): number {
    return [...Array(WAIT_SLOTS).keys()].find((each) =>
      pending.every(({ index }) => index !== each)
    ) ??
      kernel.doubt(`has over ${WAIT_SLOTS} calls of waitAsync pending`);
  }

  /**
   * Calls back once a request is possible, as if a `waitAsync` had been woken. Returns a
   * function that cancels that.
   */
  function whenReady(request: number, callback: () => void): () => void {
    let isCancelled = false;
    const resolve = () =>
      kernel.part("loop").microtasks.push(() => isCancelled || callback());
    const wait = {
      request,
      resolve,
      index: freeIndex(),
      timeout: Infinity,
      since: undefined,
    };
    pending.push(wait);
    return () => {
      isCancelled = true;
      remove(pending, wait);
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
    pending.push(wait);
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
    remove(pending, wait);
    clear(wait.timer);
    wait.resolve(outcome);
  }

  function notify(
    view: unknown,
    index: number,
    count: number = Infinity,
  ): number {
    if (!pending.some(({ own }) => own)) {
      return kernel.notify(view, index, count);
    }
    const { buffer, byte } = kernel.ownWord(view, index);
    const woken = pending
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
      const wait of pending.filter(({ own }) =>
        own && kernel.isShared(own.buffer)
      )
    ) {
      const { args } = wait.own!;
      remove(pending, wait);
      clear(wait.timer);
      wait.own = wait.timer = undefined;
      if (begin(wait, args)) {
        kernel.doubt("posts a buffer that has changed under its waitAsync");
      }
    }
  }

  return { pending, agenda, settle, whenReady, waitAsync, notify, shareWaits };
}
