// A mailbox: workers send numbers to the main thread through shared memory.
// Run it with `deno run -R examples/mailbox.ts`.

import { MpscQueue } from "@mcs/lock";

const [SENDERS, LETTERS] = [3, 4];

interface Mailbox {
  readonly queue: SharedArrayBuffer;
  /** By slot. A slot is its sender's until `push`, and the reader's after `pop`. */
  readonly letters: Float64Array;
  /** Counts pushes, so that the reader can sleep until the next. */
  readonly bell: Int32Array;
}

function send({ queue, letters, bell }: Mailbox, sender: number): void {
  const slots = MpscQueue.from(queue);
  for (let i = 0; i < LETTERS; i++) {
    const slot = sender * LETTERS + i;
    letters[slot] = 100 * sender + i;
    slots.push(slot);
    Atomics.add(bell, 0, 1);
    Atomics.notify(bell, 0);
  }
}

function receive(slots: MpscQueue, { letters, bell }: Mailbox): number {
  for (;;) {
    // Read before the pop, so that a push in between cuts the wait short.
    const rings = Atomics.load(bell, 0);
    const slot = slots.pop();
    if (slot !== undefined) return letters[slot];
    Atomics.wait(bell, 0, rings);
  }
}

if ("WorkerGlobalScope" in globalThis) {
  (self as unknown as Worker).onmessage = ({ data }) => {
    send(data.mailbox, data.sender);
    close();
  };
} else {
  const slots = new MpscQueue({ capacity: SENDERS * LETTERS });
  const mailbox: Mailbox = {
    queue: slots.buffer,
    letters: new Float64Array(new SharedArrayBuffer(8 * SENDERS * LETTERS)),
    bell: new Int32Array(new SharedArrayBuffer(4)),
  };
  for (let sender = 0; sender < SENDERS; sender++) {
    new Worker(import.meta.url, { type: "module" }).postMessage({
      mailbox,
      sender,
    });
  }
  for (let i = 0; i < SENDERS * LETTERS; i++) {
    console.log(receive(slots, mailbox));
  }
}
