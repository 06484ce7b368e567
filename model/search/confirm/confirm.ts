// From a search's moves to a counterexample that the code itself has been seen to make.
// The moves are shortened, written as a schedule, followed on a new table, and run on the
// code with nothing merged or skipped.

import type { Machine } from "../../core/machine.ts";
import { complaint } from "../../core/properties/assertion.ts";
import { culprit } from "../../core/properties/data_race.ts";
import type { Segment } from "../../core/schedule.ts";
import type { Property } from "../../core/system.ts";
import { InputError } from "../../errors.ts";
import { machineOf } from "../../host/semantics.ts";
import type { Engine, EngineTable } from "../../javascript/mod.ts";
import { execute } from "../execute.ts";
import { runsOf } from "../moves.ts";
import { follow, retrace } from "./follow.ts";
import { shorten } from "./shorten.ts";
import type { Event, Walk } from "./walk.ts";
import { testify, type Witness } from "./witness.ts";

/** A run that the code itself has been seen to make. */
export interface WitnessedRun {
  readonly walk: Walk;
  /** The walk's events, and the second step of a race. */
  readonly events: readonly Event[];
  /** The two steps of a race, each with the index of its access that races. */
  readonly racing: ReadonlyMap<Event, number>;
  readonly witness: Witness;
}

export interface Counterexample extends WitnessedRun {
  readonly property: Property;
  readonly segments: readonly Segment[];
  /** What the harness's `check` says of the final state. */
  readonly complaint: string | undefined;
}

export interface Replayed {
  readonly machine: Machine;
  /** Whether the schedule breaks a property, on the table. */
  readonly isViolation: boolean;
  /** It is missing if the code does not make that run. */
  readonly example?: Counterexample;
  /** The same for a schedule that breaks nothing, if that was asked for. */
  readonly run?: WitnessedRun;
}

export class Confirmer {
  /** With `countsPlain`, a schedule counts `plain` steps like any other. */
  constructor(
    readonly engine: Engine,
    readonly properties: readonly Property[],
    readonly countsPlain: boolean,
  ) {}

  /** Returns nothing if the code does not confirm the violation. */
  confirm(
    machine: Machine,
    found: readonly number[],
  ): Counterexample | undefined {
    const execution = execute(machine, runsOf(found));
    const shortened = execution.isBroken && shorten(machine, execution).moves;
    (machine.table as EngineTable).audit();
    for (const moves of shortened ? [shortened, found] : [found]) {
      const walk = retrace(machine, moves, this.countsPlain);
      for (const explicit of walk ? [false, true] : []) {
        try {
          const { example } = this.replay(walk!.segments(explicit));
          if (example) return example;
        } catch (error) {
          if (!(error instanceof InputError)) throw error;
        }
      }
    }
  }

  replay(segments: readonly Segment[], wantsRun = false): Replayed {
    const steps = segments.reduce((sum, { length }) => sum + length, 0);
    const table = this.engine.table(steps);
    const machine = machineOf(table, this.properties);
    const { walk, property } = follow(machine, segments, this.countsPlain);
    if (!property && !wantsRun) return { machine, isViolation: false };
    const racing = racingAccesses(walk);
    const events = [...new Set([...walk.events, ...racing.keys()])];
    const witness = testify(this.engine, walk, events, racing);
    table.audit();
    if (!property) {
      return {
        machine,
        isViolation: false,
        run: witness && { walk, events, racing, witness },
      };
    }
    const isFinal = property === "assertion" && walk.result <= 0;
    const example = witness && {
      property,
      segments,
      walk,
      events,
      racing,
      witness,
      complaint: isFinal ? complaint(machine, walk.state) : undefined,
    };
    return { machine, isViolation: true, example };
  }
}

function racingAccesses(walk: Walk): Map<Event, number> {
  const last = walk.events.at(-1);
  if (!last?.race) return new Map();
  const { threads: [, thread], touches: [block, touch], address } = last.race;
  const [other] = walk.preview(thread, 0, last.before);
  return new Map([
    [last, culprit(block, touch, address)],
    [other, "accesses" in touch ? culprit(touch, block, address) : 0],
  ]);
}
