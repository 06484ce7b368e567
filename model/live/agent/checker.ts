// Talking to the checker, from any thread.

import type { Message } from "../protocol.ts";
import { receive, send } from "./line.ts";
import { Mutex } from "./mutex.ts";

/** Take it after the scheduler's lock, if both are needed. */
export const lineLock: Mutex = new Mutex("line");

export function tell(message: Message): void {
  lineLock.enter();
  try {
    send(message);
  } finally {
    lineLock.leave();
  }
}

export function ask<Answer>(message: Message): Answer {
  lineLock.enter();
  try {
    send(message);
    return receive();
  } finally {
    lineLock.leave();
  }
}

/** Ends the run with no verdict. The checker kills the process instead of answering. */
export function refuse(text: string, place: number): never {
  for (;;) ask({ type: "refusal", text, place });
}
