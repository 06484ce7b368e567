// A queue of integers for any number of producers and consumers, each of which waits
// while it is full or empty. Post its parts to the other threads.

import { Condition, McsLock } from "@mcs/lock";

export interface Parts {
  readonly lock: McsLock;
  readonly notFull: Condition;
  readonly notEmpty: Condition;
  readonly cursor: Int32Array;
  readonly items: Int32Array;
}

const [FIRST, COUNT] = [0, 1];

export class BoundedBuffer {
  readonly #parts: Parts;

  static parts(size: number): Parts {
    return {
      lock: new McsLock(),
      notFull: new Condition(),
      notEmpty: new Condition(),
      cursor: new Int32Array(new SharedArrayBuffer(8)),
      items: new Int32Array(new SharedArrayBuffer(4 * size)),
    };
  }

  constructor({ lock, notFull, notEmpty, ...data }: Parts) {
    this.#parts = {
      lock: McsLock.from(lock),
      notFull: Condition.from(notFull),
      notEmpty: Condition.from(notEmpty),
      ...data,
    };
  }

  put(item: number): void {
    const { lock, notFull, notEmpty, cursor, items } = this.#parts;
    using guard = lock.acquire();
    while (cursor[COUNT] === items.length) notFull.wait(guard);
    items[(cursor[FIRST] + cursor[COUNT]++) % items.length] = item;
    notEmpty.notifyOne();
  }

  take(): number {
    const { lock, notEmpty, cursor } = this.#parts;
    using guard = lock.acquire();
    while (cursor[COUNT] === 0) notEmpty.wait(guard);
    return this.#shift();
  }

  async takeAsync(): Promise<number> {
    const { lock, notEmpty, cursor } = this.#parts;
    using guard = await lock.acquireAsync();
    while (cursor[COUNT] === 0) await notEmpty.waitAsync(guard);
    return this.#shift();
  }

  #shift(): number {
    const { notFull, cursor, items } = this.#parts;
    const item = items[cursor[FIRST]];
    cursor[FIRST] = (cursor[FIRST] + 1) % items.length;
    cursor[COUNT]--;
    notFull.notifyOne();
    return item;
  }
}
