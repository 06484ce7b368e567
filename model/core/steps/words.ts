// Reads and writes of shared memory, atomic and plain.

import type { Machine, Step, Steps } from "../machine.ts";
import { CHANGED, type State, statusSlot } from "../state.ts";
import type { Edge, Local } from "../table.ts";

const access: Step = (machine, state, thread, local) => {
  const { op, op: { kind, word } } = local;
  const status = machine.activate(state, thread, op);
  const broken = machine.monitors.access(state, word);
  const value = machine.read(state, word);
  const edge = machine.edge(state, thread, local, kind === "store" ? 0 : value);
  const writes = edge.write >= 0 && edge.write !== value;
  if (writes) machine.write(state, word, edge.write);
  const result = machine.take(state, thread, edge, writes ? CHANGED : status);
  return broken || result;
};

const plain: Step = (machine, state, thread, local) => {
  const edge = plainEdge(machine, state, thread, local);
  const status = state[statusSlot(thread)];
  const broken = machine.monitors.plain(state, thread, edge.block!);
  const writes = machine.system.bytes!.apply(state, edge.block!);
  const result = machine.take(state, thread, edge, writes ? CHANGED : status);
  return broken || result;
};

/** The edge of a `plain` step in this state. */
export function plainEdge(
  machine: Machine,
  state: State,
  thread: number,
  local: Local,
): Edge {
  const bytes = machine.system.bytes!;
  return local.edges.find((edge) => bytes.fits(state, edge!.block!)) ??
    machine.table.expandPlain(local, machine.forecast(state, thread));
}

export const WORDS: Steps = {
  load: access,
  store: access,
  exchange: access,
  compareExchange: access,
  add: access,
  sub: access,
  and: access,
  or: access,
  xor: access,
  plain,
};
