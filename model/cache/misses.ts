// The misses of thread 1 under one schedule, one by one.

import type { Machine } from "../core/machine.ts";
import { NO_WORD } from "../core/operation.ts";
import { Caches, needOf } from "./msi.ts";
import { linesOf } from "./tables.ts";

const STATES = ["Invalid", "Shared", "Modified"] as const;

export interface Miss {
  /** Its step of the schedule, from 1. */
  readonly step: number;
  /** As in `tail.exchange`. */
  readonly access: string;
  /** What thread 1's cache held of the line, and what it holds afterwards. */
  readonly from: typeof STATES[number];
  readonly to: typeof STATES[number];
  /** Why the line was not there, in a phrase. */
  readonly cause: string;
}

/** `movers` are the threads, from 0, in the order in which they move. */
export function missesOf(machine: Machine, movers: readonly number[]): Miss[] {
  const { threads, memory: { words } } = machine.system;
  const lines = linesOf(machine.system);
  const caches = new Caches(
    threads,
    new Uint8Array(threads * (Math.max(...lines) + 1)),
  );
  /** By line: the access that last took something away from thread 1's copy. */
  const losses: string[] = [];
  const state = machine.start();
  return movers.flatMap((thread, i) => {
    const { op } = machine.local(state, thread);
    machine.step(state, thread);
    if (op.word === NO_WORD) return [];
    const [line, access] = [
      lines[op.word],
      `${words[op.word].name}.${op.kind}`,
    ];
    const before = caches.stateOf(0, line);
    caches.access(thread, line, needOf(op));
    const after = caches.stateOf(0, line);
    if (after < before) {
      losses[line] = `thread ${thread + 1}'s ${access} at step ${
        i + 1
      } left it ${STATES[after]}`;
    }
    if (after <= before) return [];
    const cause = losses[line] ??
      (before ? "it had only read the line" : "its first use of the line");
    delete losses[line];
    return {
      step: i + 1,
      access,
      from: STATES[before],
      to: STATES[after],
      cause,
    };
  });
}
