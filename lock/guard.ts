import { pollLine } from "./async_line.ts";
import type { Handle } from "./handle.ts";
import { NONE } from "./layout.ts";
import { unlock } from "./protocol.ts";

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
    unlock(this.#handle.words, node);
    this.#handle.noteReleased();
    pollLine(this.#handle);
  }
}
