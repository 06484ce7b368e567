/// <reference lib="esnext.disposable" preserve="true" />

import { patienceOf } from "../region.ts";
import { pendingCalls } from "./pending.ts";
import * as protocol from "./protocol.ts";

// V8 compiles a module's own constants in, but loads an import at every use. So the
// files on the uncontended path copy what it needs, which saves a tenth of its time.
const { DIED, FREE, handOver, LOCK, ME, QUEUED, RESERVED } = protocol;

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
}

export let suspensionOf: (guard: unknown, failure: string) => Suspension;

export class LockGuard implements Guard {
  /** Its lock, while it holds that. */
  #words: Int32Array | undefined;
  #replaced: number;
  /** `DIED` while that is for the next holder to hear. */
  #news = 0;
  /** Set while a condition has let go of the lock for it. */
  #onDispose: (() => void) | undefined;

  /** `replaced` is the lock's word from just before it was taken. */
  constructor(words: Int32Array, replaced: number) {
    this.#words = words;
    this.#replaced = replaced;
  }

  get ownerDied(): boolean {
    this.#news = 0;
    return (this.#replaced & DIED) !== 0;
  }

  [Symbol.dispose](): void {
    const words = this.#words;
    if (words === undefined) return this.#onDispose?.();
    // A lock that was taken with flags probably has them still.
    const isAlone = this.#replaced === FREE &&
      Atomics.compareExchange(words, LOCK, ME, FREE) === ME;
    this.#words = undefined;
    if (!isAlone) release(words, this.#news);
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
            guard.#onDispose ? "is already waiting" : "has been disposed"
          }`,
        );
      }
      return {
        words,
        suspend(onDispose) {
          guard[Symbol.dispose]();
          guard.#onDispose = () => {
            guard.#onDispose = undefined;
            onDispose();
          };
        },
        resume(replaced, options) {
          guard.#words = words;
          guard.#replaced = replaced;
          guard.#news = options?.isUnused ? replaced & DIED : 0;
          guard.#onDispose = undefined;
        },
      };
    };
  }
}

/** Releases for a caller that has dropped its guard, which V8 then does not allocate. */
export function releaseUnguarded(words: Int32Array): void {
  if (Atomics.compareExchange(words, LOCK, ME, FREE) !== ME) release(words, 0);
}

/** Releases for a holder that never got to look at the data, so the next hears any news. */
export function releaseUnused(words: Int32Array): void {
  release(words, DIED);
}

function release(words: Int32Array, news: number): void {
  // With patience, whoever is called sets the flag again if it is passed.
  handOver(words, news | RESERVED | (patienceOf(words) > 0 ? 0 : QUEUED));
  // This spares a call from this same thread the trip round the event loop.
  pendingCalls.get(words)?.poll();
}
