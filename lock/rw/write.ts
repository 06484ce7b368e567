// Writing. A writer takes the inner lock, which turns new readers back, and then waits for
// each slot's reader to leave.

import { onGivingUp, timeoutError } from "../give_up.ts";
import { enqueue, takeInTurn } from "../mutex/call_queue.ts";
import { type Guard, releaseUnguarded } from "../mutex/guard.ts";
import { FAILURE } from "../mutex/pending.ts";
import {
  asHolder,
  FREE,
  holderIn,
  LOCK,
  ME,
  REFUSED,
} from "../mutex/protocol.ts";
import type { Limits } from "../options.ts";
import { NONE } from "../pool.ts";
import {
  type Deadline,
  deadlineFor,
  onNotify,
  requireWaitAsync,
  spin,
} from "../sleep.ts";
import { DeadlockCheck } from "../watch/deadlock_check.ts";
import type { Holding } from "./holdings.ts";
import { Mode } from "./mode.ts";
import { passOn, WRITING } from "./shape.ts";
import { askToLeave, lastSlot, slotWord } from "./slots.ts";

/** The value of `WRITING` for a writer that has come in after a death. */
const MENDING = 2;

export class WriteMode extends Mode {
  get ownerDied(): boolean {
    return holderIn(Atomics.load(this.words, LOCK)) === ME &&
      Atomics.load(this.words, WRITING) === MENDING;
  }

  protected enter(timeout: number, held?: Holding): Guard | undefined {
    if (held) return undefined;
    const { words } = this;
    const deadline = deadlineFor(timeout);
    if (!this.take(timeout, "writer")) return undefined;
    let guard: Guard | undefined;
    try {
      for (let slot = lastSlot(words); slot !== NONE; slot--) {
        const word = Atomics.load(words, slotWord(slot));
        if (holderIn(word) === FREE) continue;
        if (!outwait(words, slot, word, deadline)) return;
      }
      return guard = new WriteGuard(words);
    } finally {
      if (!guard) passOn(words);
    }
  }

  protected async enterAsync(limits: Limits): Promise<Guard> {
    const { words } = this;
    const deadline = deadlineFor(limits.timeout);
    if (takeInTurn(words) === REFUSED) {
      await new Promise((grant, reject) =>
        enqueue(words, { ...limits, caller: "writer", grant, reject })
      );
    }
    try {
      for (let slot = lastSlot(words); slot !== NONE; slot--) {
        const word = Atomics.load(words, slotWord(slot));
        if (holderIn(word) === FREE) continue;
        if (limits.timeout <= 0) throw timeoutError(limits.timeout);
        if (holderIn(word) !== ME && spin(words, slotWord(slot), word)) {
          continue;
        }
        const leaving = outwaitAsync(words, slot, word, limits, deadline);
        if (leaving) await leaving;
      }
      return new WriteGuard(words);
    } catch (error) {
      passOn(words);
      throw error;
    }
  }

  protected override leaveUnused(guard: Guard): void {
    if (guard.ownerDied) passOn(this.words);
    else guard[Symbol.dispose]();
  }
}

/** Blocks until the reader that `word` names has left. Returns false at the deadline. */
function outwait(
  words: Int32Array,
  slot: number,
  word: number,
  deadline: Deadline | undefined,
): boolean {
  const index = slotWord(slot);
  if (deadline && deadline.left() <= 0) return false;
  if (spin(words, index, word)) return true;
  const asked = askToLeave(words, slot, word);
  const deadlockCheck = deadline
    ? undefined
    : DeadlockCheck.neededFor(words, Infinity);
  const isReader = (thread: number) => asHolder(thread) === holderIn(word);
  while (Atomics.load(words, index) === asked) {
    const time = deadlockCheck?.interval ?? deadline?.left() ?? Infinity;
    if (Atomics.wait(words, index, asked, time) !== "timed-out") continue;
    if (!deadlockCheck) return false;
    if (!deadlockCheck.mayGoOn(isReader)) throw deadlockCheck.error();
  }
  return true;
}

/** Returns nothing if the reader has left already, so that the writer goes on in this microtask. */
function outwaitAsync(
  words: Int32Array,
  slot: number,
  word: number,
  limits: Limits,
  deadline: Deadline | undefined,
): Promise<void> | undefined {
  requireWaitAsync(FAILURE);
  if (limits.signal?.aborted) throw limits.signal.reason;
  const asked = askToLeave(words, slot, word);
  let stopWatching: (() => void) | undefined;
  const leaving = new Promise<void>((resolve, reject) => {
    const stopListening = onGivingUp(limits, (reason) => {
      stopListening();
      stopWatching?.();
      reject(reason);
    }, deadline?.left());
    const watch = () => {
      stopWatching = onNotify(words, slotWord(slot), asked, watch);
      if (stopWatching) return;
      stopListening();
      resolve();
    };
    watch();
  });
  return stopWatching && leaving;
}

class WriteGuard implements Guard {
  #words: Int32Array | undefined;
  readonly ownerDied: boolean;

  /** For a thread that holds the inner lock, once the readers have left. */
  constructor(words: Int32Array) {
    this.#words = words;
    this.ownerDied = Atomics.exchange(words, WRITING, 1) !== 0;
    if (this.ownerDied) Atomics.store(words, WRITING, MENDING);
  }

  [Symbol.dispose](): void {
    const words = this.#words;
    if (words === undefined) return;
    this.#words = undefined;
    Atomics.store(words, WRITING, 0);
    releaseUnguarded(words);
  }
}
