// A handshake that takes "ok" from wait as proof of a reply. The notify that belongs
// to one reply can arrive during the wait for the next. Verdict: breaks assertion.

import type { Size } from "@mcs/lock/model";

const [ASKED, REPLY] = [0, 1];

export const names: string[] = ["asked", "reply"];

let lastHelper = 0;

export function setup({ threads }: Size): SharedArrayBuffer {
  lastHelper = threads;
  return new SharedArrayBuffer(8);
}

/** Thread 1 asks each of the others in turn. */
export function run(buffer: SharedArrayBuffer, id: number): void {
  const words = new Int32Array(buffer);
  if (id > 1) return reply(words, id);
  for (let helper = 2; helper <= lastHelper; helper++) ask(words, helper);
}

function ask(words: Int32Array, helper: number): void {
  Atomics.store(words, REPLY, 0);
  Atomics.store(words, ASKED, helper);
  Atomics.wait(words, REPLY, 0);
  if (Atomics.load(words, REPLY) !== helper) {
    throw new Error(`woke before thread ${helper} replied`);
  }
}

function reply(words: Int32Array, id: number): void {
  while (Atomics.load(words, ASKED) !== id);
  Atomics.store(words, REPLY, id);
  Atomics.notify(words, REPLY);
}
