// Proves that a loop which takes no step can never end, as when it spins on a local variable: two
// of its iterations begin in the same state.

import { Atoms, Fingerprint } from "./fingerprint.ts";
import type { Environment } from "./frames.ts";
import type { MoveLog, Sandbox } from "./sandbox.ts";

/** After this many iterations with no step, the next `WATCHED` are compared. */
export const [LONG_LOOP, WATCHED] = [2 ** 16, 32];

const starts = new WeakMap<MoveLog, { atoms: Atoms; keys: Set<string> }>();

/** Stops the thread for good if this loop, in this call of its function, has been in this state. */
export function noteIteration(
  sandbox: Sandbox,
  scope: Environment,
  loop: number,
  temps: number,
): void {
  const { log, replay, library: { simulation } } = sandbox;
  const { frame } = scope;
  // A generator's caller runs between its iterations. A program may have a worker compute until it is terminated.
  if (
    !replay || log.tainted || frame.fn?.generator || frame.fn?.async ||
    simulation.role !== "harness"
  ) return;
  const { atoms, keys } = starts.get(log) ??
    starts.set(log, { atoms: new Atoms(), keys: new Set() }).get(log)!;
  const { tallies } = log;
  log.tallies = undefined;
  const print = new Fingerprint(sandbox, atoms, "whole");
  for (let each: Environment | undefined = scope; each; each = each.outer) {
    for (const binding of each.code.unit.scopes[each.id]?.bindings ?? []) {
      print.variable(each, binding);
    }
  }
  print.values(frame.temps?.slice(0, temps) ?? []);
  print.surroundings();
  const { words, counters, isPartial } = print.complete();
  log.tallies = tallies;
  // The uses of a counter are reported only in the last move of a replay.
  const values = counters.map(([counter, value]) =>
    counter.isIgnored && replay.complete ? "" : value
  );
  const { size } = keys;
  if (
    !isPartial &&
    keys.add(`${frame.serial} ${loop} ${words} ${values}`).size === size
  ) replay.hang();
}
