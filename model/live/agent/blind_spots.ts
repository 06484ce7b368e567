// What a run has met that the agent cannot see. Each becomes an assumption of the report.

import { tell } from "./channel.ts";
import { sleep } from "./natives.ts";
import { hasEnded, ints, slots } from "./tables.ts";

const told = new Set<string>();

/** With `needsSharing`, it matters only if the run's threads share memory. */
export function noteBlindSpot(text: string, needsSharing = true): void {
  if (!told.has(text)) tell({ type: "blind spot", text, needsSharing });
  told.add(text);
}

const flags = ints("blind spots", 4);
const [MEMORY, INSTANCE, NOTIFIER, THREAD] = [0, 1, 2, 3];

/** By slot: 1 while the thread sleeps on a word of the agent's in place of the program's. */
export const sleepsAside: Int32Array = ints("sleeps aside");

/** Whether a `notify` may come that the agent does not see. */
export function hasUnseenNotifier(): boolean {
  return flags[NOTIFIER] === 1;
}

/** Whether a message or a `notify` may come from a thread that the agent does not follow. */
export function hasUnseenThread(): boolean {
  return flags[THREAD] === 1;
}

/** Returns once every thread that sleeps does so on the program's own word. */
function expectUnseenNotifier(): void {
  if (hasUnseenNotifier()) return;
  flags[NOTIFIER] = 1;
  for (let slot = 0; slot < slots(); slot++) {
    while (sleepsAside[slot] === 1 && !hasEnded(slot)) sleep(10);
  }
}

/** WebAssembly can touch shared memory once there are both a shared memory and an instance. */
export function noteWebAssembly(what: "memory" | "instance"): void {
  flags[what === "memory" ? MEMORY : INSTANCE] = 1;
  if (flags[MEMORY] + flags[INSTANCE] < 2) return;
  noteBlindSpot(
    "WebAssembly code makes no race on shared memory. Its accesses are not seen.",
  );
  expectUnseenNotifier();
}

export function noteStrangeMemory(): void {
  noteBlindSpot(
    "There is no race on a shared buffer that reached a thread in a way that the checker does not follow.",
  );
  expectUnseenNotifier();
}

export function noteUnseenThread(): void {
  flags[THREAD] = 1;
  noteBlindSpot(
    "The thread that runs the hooks of module.register makes no race. It is not followed.",
  );
  expectUnseenNotifier();
}
