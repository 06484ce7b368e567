// No thread throws, a program exits with 0, and a harness's `check` accepts every final state.

import { Doubt } from "../../errors.ts";
import type { Machine } from "../machine.ts";
import type { Monitor } from "../monitors.ts";
import type { State } from "../state.ts";

/** By final state, as `check` runs on a new copy of the code each time. */
const complaints = new WeakMap<Machine, Map<string, string | undefined>>();

/** What a harness's `check` finds wrong with a final state. */
export function complaint(machine: Machine, state: State): string | undefined {
  const { check, bytes, threads } = machine.system;
  if (!check) return undefined;
  if (!complaints.has(machine)) complaints.set(machine, new Map());
  const known = complaints.get(machine)!;
  const key = state.subarray(0, machine.width).join();
  if (known.has(key)) return known.get(key);

  const endings = Array.from(
    { length: threads },
    (_, t) => machine.local(state, t).ending,
  );
  const changed = endings.find((each) => each?.changed)?.changed;
  if (changed) {
    machine.doubt ??= new Doubt(
      `check() reads ${changed}, of which each thread changes a copy of its own; ` +
        "return what it needs from run(), and read it from check(shared, results)",
    );
    return undefined;
  }
  const found = check(
    (address) => bytes!.peek(state, address),
    endings.map((each) => each?.result),
  );
  known.set(key, found);
  return found;
}

export const ASSERTION: Monitor<Machine> = {
  property: "assertion",
  failure: () => true,
  end: (machine, state) =>
    machine.allFinished(state) && complaint(machine, state) !== undefined,
};
