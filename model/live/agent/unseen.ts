// What may order two threads, or wake one, without any clock's seeing it.

import process from "node:process";
import { ints, start } from "./board.ts";
import { stringify } from "./natives.ts";

const SOURCES = [
  "WebAssembly's atomics",
  "memory that was shared in a way that the checker does not follow",
  "a channel between threads that the checker does not follow",
];

export const [WEB_ASSEMBLY, STRANGE_MEMORY, STRANGE_CHANNEL] = [0, 1, 2];

/** By source: 1 once any thread has used it. */
const used = ints("unseen", SOURCES.length);

/** The environment as it was when this thread began to share it with another. */
let environment = start.environment;

export function noteUnseen(source: number): void {
  used[source] = 1;
}

function variables(): string {
  return stringify(Object.entries(process.env).sort());
}

/** Returns what the worker is to be told. */
export function shareEnvironment(): string {
  return environment ??= variables();
}

export function unseenOrder(): string | undefined {
  const hasChanged = environment && environment !== variables();
  return hasChanged ? "the shared environment" : SOURCES[used.indexOf(1)];
}

/** A message by any channel comes within a tick, but a `notify` that is not seen may come later. */
export function unseenWake(): string | undefined {
  const source = used.indexOf(1);
  return source === STRANGE_CHANNEL ? undefined : SOURCES[source];
}
