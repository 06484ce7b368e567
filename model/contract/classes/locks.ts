// Gives this package's own classes methods that run by their contract. Constructors stay as they
// are. So does the handling of bad arguments: those are beyond the contract, and the real code
// is checked in its place.

import type { Answer, Mode, Region } from "../request.ts";
import type { Call, Holding, Limits } from "./calls.ts";
import type { Offer } from "../../host/offer.ts";
import type { Bag, Fn, Kernel } from "../../host/kernel.ts";

/** An instance of one of the classes. */
export interface Handle {
  readonly buffer: unknown;
  readonly byteOffset: unknown;
}

/** A guard's side of `Condition`. */
export interface Hold {
  readonly lock: Holding;
  readonly mode: Mode;
  isHeld: boolean;
  /** What disposing of the guard does while a condition has let go of the lock for it. */
  onDispose?: () => void;
}

type Class = { prototype: object; from: Fn };

export const LOCKS = { part: locks } satisfies Offer;

function locks(kernel: Kernel) {
  const {
    holdingOf,
    block,
    enqueue,
    release,
    step,
    onGivingUp,
    timeoutError,
    crowdedError,
  } = kernel.part("calls");
  const { Promise, $$async } = kernel.part("promises");
  let holdOf: (guard: unknown) => Hold | undefined;

  /** The memory of each handle that `from` has made. */
  const opened = new WeakMap<object, Handle>();

  class LockGuard {
    readonly #hold: Hold;

    constructor(lock: Holding, mode: Mode) {
      this.#hold = { lock, mode, isHeld: true, onDispose: undefined };
    }

    static {
      holdOf = (guard) =>
        Object(guard) === guard && #hold in (guard as object)
          ? (guard as LockGuard).#hold
          : undefined;
    }

    /** A death is beyond the contract. */
    get ownerDied(): boolean {
      return false;
    }

    [Symbol.dispose](): void {
      const hold = this.#hold;
      if (!hold.isHeld) return hold.onDispose?.();
      hold.isHeld = false;
      release(hold.lock, hold.mode);
    }
  }

  function limitsIn(options: unknown, usual: number, isAsync = false): Limits {
    if (options === undefined) return { timeout: usual };
    const { timeout = usual, signal, capacity, patience, aborted } = Object(
      options,
    );
    const isSound = typeof options === "object" && options &&
      typeof timeout === "number" && !Number.isNaN(timeout) &&
      (capacity ?? patience ?? aborted) === undefined &&
      (signal === undefined ||
        isAsync && signal instanceof kernel.part("events").AbortSignal);
    if (!isSound) {
      kernel.beyond("gives a lock or a condition options that are not plain");
    }
    if (signal?.aborted) throw signal.reason;
    return { timeout, signal };
  }

  function requireCallback(fn: unknown, mayBeAsync: boolean): void {
    if (
      typeof fn === "function" &&
      (mayBeAsync || Reflect.get(fn, Symbol.toStringTag) !== "AsyncFunction")
    ) return;
    kernel.beyond("gives a lock a callback that it refuses");
  }

  function enterAsync(lock: Holding, mode: Mode, limits: Limits) {
    return new Promise((resolve, reject) => {
      const grant = (answer: Answer) =>
        answer === "crowded"
          ? reject(crowdedError(lock, answer))
          : resolve(new LockGuard(lock, mode));
      enqueue(lock, { ...limits, mode, grant, reject });
    });
  }

  /** A writer of a `RwLock` comes through the queue, and then waits for the readers. */
  function* writeAsync(lock: Holding, limits: Limits): Generator<unknown> {
    const { signal, timeout } = limits;
    // The time runs on from the one wait to the other.
    let onTimeout: Fn | undefined;
    let isOver = timeout <= 0;
    const stopTimer = onGivingUp(
      { timeout: isOver ? Infinity : timeout },
      (reason) => {
        isOver = true;
        onTimeout?.(reason);
      },
    );
    try {
      let answer: Answer | undefined;
      const { promise, resolve, reject } = kernel.part("promises")
        .withResolvers();
      const grant = (given: Answer) => resolve(answer = given);
      const call: Call = { ...limits, mode: "write", grant, reject };
      enqueue(lock, call);
      const hasQueued = !answer || call.key !== undefined;
      if (hasQueued) yield promise;
      // The class looks at the readers only now, and goes on within this microtask if they have left.
      if (kernel.tryUpgrade(5, hasQueued || answer === "draining")) {
        answer = step({ verb: "look", region: lock.region });
      }
      if (answer === "taken") return new LockGuard(lock, "write");
      const stops: (() => void)[] = [];
      try {
        // The class then hears of their leaving in a microtask, and not in a task.
        if (kernel.tryUpgrade(5, lock.reads > 0 && !isOver)) {
          kernel.beyond("waits to write while its own thread reads");
        }
        if (isOver) throw timeoutError(timeout);
        if (signal?.aborted) throw signal.reason;
        yield new Promise((resolve, reject) => {
          const drained = kernel.requestOf({
            verb: "drain",
            region: lock.region,
          });
          stops.push(
            kernel.part("waits").whenReady(drained, resolve),
            onGivingUp({ signal, timeout: Infinity }, onTimeout = reject),
          );
        });
        return new LockGuard(lock, "write");
      } catch (error) {
        release(lock, "write");
        throw error;
      } finally {
        for (const stop of stops) stop();
      }
    } finally {
      stopTimer();
    }
  }

  function* callWhenGranted(
    lock: Bag,
    fn: Fn,
    options?: Limits,
  ): Generator<unknown> {
    requireCallback(fn, true);
    const signal = options?.signal;
    const guard = (yield (lock.acquireAsync as Fn)(options)) as LockGuard;
    try {
      if (signal?.aborted) throw signal.reason;
      return yield fn();
    } finally {
      guard[Symbol.dispose]();
    }
  }

  /** The members that `McsLock` shares with the modes of `RwLock`. */
  function membersOf(
    lockOf: (self: Handle) => Holding,
    mode: Mode,
    hasReaders: boolean,
  ): object {
    return {
      get ownerDied() {
        return false;
      },
      acquire(this: Handle, options: unknown) {
        const [lock, { timeout }] = [lockOf(this), limitsIn(options, Infinity)];
        if (block(lock, mode, timeout)) return new LockGuard(lock, mode);
        throw timeoutError(timeout);
      },
      tryAcquire(this: Handle, options: unknown) {
        const [lock, { timeout }] = [lockOf(this), limitsIn(options, 0)];
        return block(lock, mode, timeout)
          ? new LockGuard(lock, mode)
          : undefined;
      },
      acquireAsync(this: Handle, options: unknown) {
        try {
          const [lock, limits] = [
            lockOf(this),
            limitsIn(options, Infinity, true),
          ];
          return hasReaders && mode === "write"
            ? $$async(writeAsync as Fn, undefined, [lock, limits])
            : enterAsync(lock, mode, limits);
        } catch (error) {
          return Promise.reject(error);
        }
      },
      withLock(this: Bag, fn: Fn, options: unknown) {
        requireCallback(fn, false);
        const guard = (this.acquire as Fn)(options) as LockGuard;
        try {
          const result = fn();
          if (typeof (result as Bag)?.then === "function") {
            requireCallback(undefined, false);
          }
          return result;
        } finally {
          guard[Symbol.dispose]();
        }
      },
      withLockAsync(fn: Fn, options: unknown) {
        return $$async(callWhenGranted as Fn, undefined, [this, fn, options]);
      },
    };
  }

  function define(holder: object, members: object): void {
    for (
      const [key, member] of Object.entries(
        Object.getOwnPropertyDescriptors(members),
      )
    ) {
      Object.defineProperty(holder, key, { ...member, enumerable: false });
    }
  }

  /** `members` go on its prototype. Its `from` reads the header without a step. */
  function replace(
    Kind: Class,
    kind: Region["kind"],
    ...members: object[]
  ): void {
    const recovers = () => kernel.beyond("recovers or watches a thread");
    const get = () => kernel.beyond("asks who holds a lock");
    for (
      const key of ["holder", "readers", "waiting"].filter((each) =>
        each in Kind.prototype
      )
    ) {
      Object.defineProperty(Kind.prototype, key, { get, configurable: true });
    }
    for (const each of members) define(Kind.prototype, each);
    define(
      Kind.prototype,
      "watch" in Kind.prototype
        ? { recover: recovers, watch: recovers }
        : { recover: recovers },
    );
    define(Kind, {
      from(source: Handle, at: unknown, more: unknown) {
        const isPosted =
          Object.prototype.toString.call(source) === "[object Object]" &&
          "buffer" in source;
        const { buffer, byteOffset = at ?? 0 } = isPosted
          ? source
          : { buffer: source } as Handle;
        if (more || (at ?? byteOffset) !== byteOffset) {
          kernel.beyond("gives from() more arguments than it takes");
        }
        kernel.regionAt(kind, buffer, byteOffset);
        const handle = Object.assign(Object.create(Kind.prototype), {
          buffer,
          byteOffset,
        });
        opened.set(handle, { buffer, byteOffset });
        return handle;
      },
    });
  }

  /** The real classes go by a private field, whatever the public ones have been set to. */
  function regionOf(kind: Region["kind"], handle: Handle): number {
    const { buffer, byteOffset } = opened.get(handle) ??
      kernel.privateView(handle) ??
      kernel.beyond(
        "calls a lock's method on an object that its class has not made",
      );
    return kernel.regionAt(kind, buffer, byteOffset);
  }

  function install(
    { McsLock, RwLock, Condition }: Record<string, Class>,
  ): void {
    replace(
      McsLock,
      "McsLock",
      membersOf((self) => holdingOf(regionOf("McsLock", self)), "write", false),
      {
        get locked() {
          return step({
            verb: "locked",
            region: regionOf("McsLock", this as unknown as Handle),
          }) === 1;
        },
        get waiting() {
          return step({
            verb: "waiting",
            region: regionOf("McsLock", this as unknown as Handle),
          });
        },
      },
    );

    /** A lock's two modes, and the lock of each. */
    const modes = new WeakMap<object, Record<Mode, object>>();
    const owners = new WeakMap<object, Handle>();
    const [reading, writing] = (["read", "write"] as const).map((mode) =>
      membersOf(
        (self) => holdingOf(regionOf("RwLock", owners.get(self)!)),
        mode,
        true,
      )
    );
    const modesOf = (lock: object) => {
      if (!modes.has(lock)) {
        const [read, write] = [Object.create(reading), Object.create(writing)];
        modes.set(lock, { read, write });
        owners.set(read, lock as Handle).set(write, lock as Handle);
      }
      return modes.get(lock)!;
    };
    replace(RwLock, "RwLock", {
      get read() {
        return modesOf(this).read;
      },
      get write() {
        return modesOf(this).write;
      },
    });
    replace(
      Condition,
      "Condition",
      kernel.part("conditions").membersOf((self) =>
        regionOf("Condition", self)
      ),
    );
  }

  return { install, limitsIn, holdOf: (guard: unknown) => holdOf(guard) };
}
