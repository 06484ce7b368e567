// What a variant is written against.

/** A shared 32-bit word. Each call is one step, and means what it does in `Atomics`. */
export interface Cell {
  /** Returns the value. */
  load(): number;
  /** Writes a value, and returns it. */
  store(value: number): number;
  /** Writes a value, and returns the old one. */
  exchange(value: number): number;
  /** Writes a value if the cell holds `expected`, and returns the old one. */
  compareExchange(expected: number, value: number): number;
  /** Adds to the value, and returns the old one. */
  add(amount: number): number;
  /** Loads until the value passes `test`, and returns that value. */
  spinUntil(test: (value: number) => boolean): number;
  /** Sleeps until notified, if the cell holds `expected`. A timeout may expire at any point. */
  wait(expected: number, timeout?: number): "ok" | "not-equal" | "timed-out";
  /** Wakes the oldest `count` sleepers, by default all, and returns how many it woke. */
  notify(count?: number): number;
}

/** One thread's place in the queue. */
export interface QueueNode {
  /** The thread's id, from 1. The id 0 means "no node". */
  readonly id: number;
  /** The id of the node behind this one. */
  readonly next: Cell;
  /** Non-zero once this node has been handed the lock. */
  readonly owner: Cell;
}

/** What a variant's functions are called with. */
export interface Context {
  /** The id of the last node in the queue. */
  readonly tail: Cell;
  /** The calling thread's node. */
  readonly me: QueueNode;
  /** Finds a node by its id. */
  readonly node: (id: number) => QueueNode;
}

/** An MCS lock with your own `unlock`: the exports of a variant file. */
export interface Variant {
  /** How the standard `lock` waits: `"spin"`, the default, or `"park"`. */
  readonly waiting?: string;
  /** Replaces the standard `lock`. */
  lock?(context: Context): unknown;
  /** Releases the lock. */
  unlock(context: Context): unknown;
}

/** One thread's way into a lock. It has `lock` or, failing that, `tryLock`. */
export interface Locker {
  /** Returns, or resolves, once the thread holds the lock. */
  lock?(): unknown;
  /** May give up. Gives whether the thread holds the lock. */
  tryLock?(): boolean | PromiseLike<boolean>;
  /** Releases the lock. */
  unlock(): unknown;
}
