/// <reference lib="esnext.disposable" preserve="true" />

import { pendingCalls } from "./pending.ts";
import * as protocol from "./protocol.ts";

// V8 compiles a module's own constants in, but loads an import at every use. So the
// files on the uncontended path copy what it needs, which saves a tenth of its time.
const { DIED, FLAGS, handOver, LOCK, ME, QUEUED, RESERVED } = protocol;
/** The flags that a release leaves as they are. */
const KEPT = QUEUED | RESERVED;
/** News of a death that a guard's holder has not read, and that the next one must get. */
const UNHEARD = DIED + 1;

// Where it is missing, this is the symbol that compilers fall back on for `using`.
(Symbol as { dispose: symbol }).dispose ??= Symbol.for("Symbol.dispose");

/** Holds the lock until it is disposed. Disposing it again does nothing. */
export interface Guard extends Disposable {
  /** Whether the last holder died holding, so that the guarded data may be half written. */
  readonly ownerDied: boolean;
}

/** What `Condition` does with a guard. */
export interface Suspension {
  readonly words: Int32Array;
  /** Releases the lock, but keeps the guard. Disposing it then calls `onDispose`. */
  suspend(onDispose: () => void): void;
  /**
   * Takes what `seize` returned. A guard that `isUnused` is about to be unwound by an error,
   * so it passes news of a death on, unless its `ownerDied` is read first.
   */
  resume(replaced: number, options?: { isUnused: boolean }): void;
  /** Disposes of a suspended guard. */
  end(): void;
}

export let suspensionOf: (guard: unknown, failure: string) => Suspension;

/** What disposing of a guard does while a condition has let go of the lock for it. */
const waits = new WeakMap<Guard, () => void>();

/** V8 allocates every guard that is disposed, and so each field costs time. */
export class LockGuard implements Guard {
  /** Its lock, while it holds that. */
  #words: Int32Array | undefined;
  /** 0, `DIED` or `UNHEARD`. */
  #news: number;

  /** `replaced` is the lock's word from just before it was taken. */
  constructor(words: Int32Array, replaced: number) {
    this.#words = words;
    this.#news = replaced & DIED;
  }

  get ownerDied(): boolean {
    return (this.#news &= DIED) !== 0;
  }

  [Symbol.dispose](): void {
    const words = this.#words;
    if (words === undefined) return waits.get(this)?.();
    const word = this.#news === UNHEARD
      ? Atomics.and(words, LOCK, FLAGS)
      : Atomics.and(words, LOCK, KEPT);
    this.#words = undefined;
    if (word !== ME) afterRelease(words, word);
  }

  static {
    suspensionOf = (guard, failure) => {
      if (!(guard instanceof LockGuard)) {
        throw new TypeError(
          `${failure}: expected the guard of a McsLock, from the same copy of this package`,
        );
      }
      const words = guard.#words;
      if (!words) {
        throw new Error(
          `${failure}: the guard ${
            waits.has(guard) ? "is already waiting" : "has been disposed"
          }`,
        );
      }
      return {
        words,
        end: () => guard[Symbol.dispose](),
        suspend(onDispose) {
          guard[Symbol.dispose]();
          waits.set(guard, () => (waits.delete(guard), onDispose()));
        },
        resume(replaced, options) {
          guard.#words = words;
          guard.#news = replaced & DIED && (options?.isUnused ? UNHEARD : DIED);
          waits.delete(guard);
        },
      };
    };
  }
}

/** Releases for a caller that has dropped its guard, which V8 then does not allocate. */
export function releaseUnguarded(words: Int32Array): void {
  const word = Atomics.and(words, LOCK, KEPT);
  if (word !== ME) afterRelease(words, word);
}

/** Releases for a holder that never got to look at the data, so the next hears any news. */
export function releaseUnused(words: Int32Array): void {
  afterRelease(words, Atomics.and(words, LOCK, FLAGS));
}

function afterRelease(words: Int32Array, word: number): void {
  if (!(word & QUEUED)) return;
  handOver(words, word);
  // This spares a call from this same thread the trip round the event loop.
  pendingCalls.get(words)?.poll();
}
