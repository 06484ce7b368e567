// Talking to the checker, from any thread.

import type { Message, Question } from "../protocol.ts";
import { builtIn, parse, sleep, stop, stringify } from "./natives.ts";
import { inFolder } from "./start.ts";
import { GONE, me, plan, start, states } from "./tables.ts";

const { existsSync, openSync, readFileSync, writeSync } = builtIn<
  typeof import("node:fs")
>("node:fs");

/** The system appends each write in one piece, so threads need no lock for this file. */
const messages = openSync(inFolder(plan.messages), "a");

export function tell(message: Message): void {
  if (states[me] === GONE) stop();
  writeSync(messages, `${stringify([start.process, message])}\n`);
}

/** The checker hears each question once, whichever threads and runs ask it. */
export function ask<Answer>(question: Question): Answer {
  const file = `${nameOf(question)}.json`;
  const path = inFolder(file);
  if (!existsSync(path)) tell({ type: "question", file, question });
  while (!existsSync(path)) sleep(0.5);
  return parse(readFileSync(path, "utf8"));
}

function nameOf(question: Question): string {
  const text = Object.values(question).join("\n");
  let [a, b] = [0, 0];
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    a = Math.imul(a ^ code, 16_777_619);
    b = Math.imul(b + code, 0x9e37_79b1) ^ b >>> 15;
  }
  return `${a >>> 0}-${b >>> 0}`;
}

/** Ends the run with no verdict. The checker kills the process. */
export function refuse(text: string, place: number): never {
  tell({ type: "refusal", text, place });
  for (;;) sleep(Infinity);
}
