// What a variant is written against.

import type { Cell } from "./cell.ts";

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
