import * as asyncLine from "./async_line.ts";
import type { Handle } from "./handle.ts";
import * as layout from "./layout.ts";
import * as protocol from "./protocol.ts";

// Copied for speed: see protocol.ts.
const { pollLine } = asyncLine;
const { NONE } = layout;
const { unlock } = protocol;

/** Holds the lock, on one node of its queue, until it is disposed. */
export class Guard implements Disposable {
  readonly #handle: Handle;
  #node: number;

  constructor(handle: Handle, node: number) {
    this.#handle = handle;
    this.#node = node;
    handle.noteAcquired();
  }

  [Symbol.dispose](): void {
    const node = this.#node;
    if (node === NONE) return;
    this.#node = NONE;
    this.#handle.noteReleasing();
    unlock(this.#handle.words, node);
    pollLine(this.#handle);
  }
}
