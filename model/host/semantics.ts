// The steps of code that has a host: those on shared memory, and those of each stand-in.

import { CONTRACT, mayOverlap } from "../contract/mod.ts";
import { Machine, type Semantics } from "../core/machine.ts";
import { SHARED_MEMORY } from "../core/mod.ts";
import type { Property } from "../core/system.ts";
import type { Table } from "../core/table.ts";
import { CLOCK } from "./clock/steps.ts";
import { PORTS, receivesFromEnded } from "./ports/steps.ts";
import { agendaOf, EVENT_LOOP, onlineOption } from "./timers/steps.ts";
import { deathsOf, die, endThread, THREADS } from "./workers/steps.ts";

const SEMANTICS: Semantics = {
  ...SHARED_MEMORY,
  steps: {
    ...SHARED_MEMORY.steps,
    ...CLOCK,
    ...EVENT_LOOP,
    ...CONTRACT,
    ...PORTS,
    ...THREADS,
  },
  deaths: deathsOf,
  die,
  onEnd: endThread,
  harmlessOption: onlineOption,
  awaitsAll: (...idle) => agendaOf(...idle).ends === "last",
  isSettled: receivesFromEnded,
  mayComeLate(machine, state, thread) {
    const { op } = machine.local(state, thread);
    return op.kind === "lock"
      ? !mayOverlap(machine, op)
      : op.kind === "post" || op.kind === "exit";
  },
};

export function machineOf(
  table: Table,
  properties: readonly Property[],
): Machine {
  return new Machine(table, SEMANTICS, properties);
}
