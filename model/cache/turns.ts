// Runs real workers one `Atomics` call at a time, by a seeded random schedule. Only the
// thread that has the turn runs, so it may use the shared arrays without atomics.

/** What the threads of one run share. Each array has an element for each thread. */
export interface Turns {
  readonly hasTurn: Int32Array;
  /** `RUNNABLE`, `DONE`, or else 1 more than the byte offset that the thread sleeps on. */
  readonly status: Int32Array;
  /** Random numbers, drawn beforehand, and in its one element how many have been used. */
  readonly noise: Uint16Array;
  readonly drawn: Int32Array;
}

/** Hears of each access, before it is made. */
export interface Observer {
  /** Whether it is a spinner's, which mostly runs on, or schedules would be all spinning. */
  isSpin(byteOffset: number): boolean;
  access(byteOffset: number, writes: boolean): void;
}

const RUNNABLE = 0;
const DONE = -1;
const ACCESSES = [
  "load",
  "store",
  "exchange",
  "compareExchange",
  "add",
  "sub",
  "and",
  "or",
] as const;
const real = Object.fromEntries(
  [...ACCESSES, "wait", "notify"].map((
    name,
  ) => [name, Reflect.get(Atomics, name)]),
) as typeof Atomics;

export function sharedWords(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * length));
}

export function newTurns(threads: number, noise: Uint16Array): Turns {
  const hasTurn = sharedWords(threads).fill(1, 0, 1);
  return {
    hasTurn,
    status: sharedWords(threads),
    noise,
    drawn: sharedWords(1),
  };
}

/** One thread's part. It replaces this thread's `Atomics`, for code that has no timeouts. */
export class Runner {
  readonly #turns: Turns;
  readonly #thread: number;

  /** Returns once it has the turn. */
  constructor(turns: Turns, thread: number, observer: Observer) {
    this.#turns = turns;
    this.#thread = thread;
    const offsetOf = (words: Int32Array, index: number) =>
      words.byteOffset + 4 * index;
    for (const name of ACCESSES) {
      Reflect.set(
        Atomics,
        name,
        (words: Int32Array, index: number, a: number, b: number) => {
          const offset = offsetOf(words, index);
          this.step(name === "load" && observer.isSpin(offset) ? 0.05 : 0.5);
          observer.access(offset, name !== "load");
          return real[name](words, index, a, b);
        },
      );
    }
    Reflect.set(
      Atomics,
      "wait",
      (words: Int32Array, index: number, value: number) => {
        if (Atomics.load(words, index) !== value) return "not-equal";
        turns.status[thread] = offsetOf(words, index) + 1;
        this.step(1);
        return "ok";
      },
    );
    Reflect.set(Atomics, "notify", (words: Int32Array, index: number) => {
      this.step(0.5);
      const sleepers = this.#threadsAt(offsetOf(words, index) + 1);
      for (const sleeper of sleepers) turns.status[sleeper] = RUNNABLE;
      return sleepers.length;
    });
    real.wait(turns.hasTurn, thread, 0);
  }

  /** From 0 up to 1. */
  random(): number {
    const { noise, drawn } = this.#turns;
    return noise[drawn[0]++ % noise.length] / 2 ** 16;
  }

  /** With this chance, lets a random thread go on. */
  step(chance: number): void {
    if (this.random() >= chance) return;
    const { hasTurn, status } = this.#turns;
    const runnable = this.#threadsAt(RUNNABLE);
    if (runnable.length === 0) {
      if (status.every((each) => each === DONE)) return;
      throw new Error("Every thread that has not finished is asleep");
    }
    const next = runnable[Math.floor(this.random() * runnable.length)];
    if (next === this.#thread) return;
    const isDone = status[this.#thread] === DONE;
    real.store(hasTurn, this.#thread, 0);
    real.store(hasTurn, next, 1);
    real.notify(hasTurn, next);
    while (!isDone && real.load(hasTurn, this.#thread) === 0) {
      real.wait(hasTurn, this.#thread, 0);
    }
  }

  /** Hands the turn on for good, and gives this thread its `Atomics` back. */
  finish(): void {
    this.#turns.status[this.#thread] = DONE;
    this.step(1);
    Object.assign(Atomics, real);
  }

  #threadsAt(status: number): number[] {
    const all = this.#turns.status;
    return [...all.keys()].filter((thread) => all[thread] === status);
  }
}
