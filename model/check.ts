// One check from start to verdict: search, audit what the search relied on, and
// confirm a counterexample by following it afresh.

import { audit } from "./machine/audit.ts";
import { Automaton } from "./machine/automaton.ts";
import { Doubt, InputError } from "./machine/errors.ts";
import { Folder, Misfolded } from "./machine/loops.ts";
import { Machine } from "./machine/machine.ts";
import type { Program, Property } from "./machine/program.ts";
import type { Settings } from "./options.ts";
import { narrate } from "./report/narrate.ts";
import { inconclusive, type Report, type Summary } from "./report/report.ts";
import type { Counterexample, Run } from "./search/execute.ts";
import { searchExhaustively, unconfirmed } from "./search/exhaustive.ts";
import { follow } from "./search/follow.ts";
import { searchAtRandom } from "./search/random.ts";
import { formatSchedule, unfold } from "./search/schedule.ts";
import { shorten } from "./search/shorten.ts";

export class Check {
  readonly #program: Program;
  readonly #settings: Settings;
  readonly #folder: Folder;
  #summary: Summary;
  onProgress: ((states: number) => void) | undefined;

  constructor(subject: string, program: Program, settings: Settings) {
    const { threads, rounds, property } = settings;
    this.#program = program;
    this.#settings = settings;
    this.#folder = new Folder(program.memory);
    this.#summary = {
      format: 1,
      subject,
      kind: program.kind,
      threads,
      rounds,
      properties: property
        ? [applicable(property, program)]
        : program.properties,
      loops: [],
    };
  }

  /** All that is known so far, short of a verdict. */
  get summary(): Summary {
    return { ...this.#summary, loops: this.#folder.folded };
  }

  run(): Report {
    const { schedule } = this.#settings;
    for (;;) {
      try {
        return schedule ? this.#replay(schedule.runs) : this.#search();
      } catch (error) {
        if (error instanceof Misfolded) this.#folder.distrust(error);
        else if (!(error instanceof Doubt)) throw error;
        else return inconclusive(this.summary, error);
      }
    }
  }

  #newMachine(): Machine {
    const automaton = new Automaton(this.#program, this.#folder);
    return new Machine(automaton, this.#summary.properties);
  }

  #search(): Report {
    const { mode, seed } = this.#settings;
    const machine = this.#newMachine();
    if (mode !== "exhaustive") {
      const { example, runs } = searchAtRandom(machine, this.#settings);
      this.#summary = { ...this.#summary, runs, seed };
      if (example) return this.#convict(machine, example);
      // Before the long search too, which a failed audit would waste.
      audit(machine.automaton);
    }
    if (mode !== "random") return this.#prove(machine);
    this.#requireCertainty(machine.doubt);
    return { verdict: "passed", ...this.summary };
  }

  #prove(start: Machine): Report {
    const {
      machine,
      exploration: { size: states },
      reductions,
      example,
      doubt,
    } = searchExhaustively(start, {
      ...this.#settings,
      onProgress: this.onProgress,
    });
    this.#summary = { ...this.#summary, states, reductions };
    if (example) return this.#convict(machine, example);
    audit(machine.automaton);
    this.#requireCertainty(doubt);
    return { verdict: "verified", ...this.summary, states };
  }

  #requireCertainty(doubt: Doubt | undefined = this.#folder.doubt): void {
    if (doubt) throw doubt;
  }

  #convict(machine: Machine, example: Counterexample): Report {
    const { steps } = shorten(machine, example);
    audit(machine.automaton);
    const report = this.#replay(unfold(machine, steps));
    if (report.verdict !== "violated") throw unconfirmed();
    return report;
  }

  #replay(runs: readonly Run[]): Report {
    const machine = this.#newMachine();
    const recording = follow(machine, runs);
    const { property } = recording;
    const story = property && narrate(machine, recording);
    audit(machine.automaton);
    if (!story) return { verdict: "passed", ...this.summary };
    const schedule = formatSchedule({ ...this.#settings, runs });
    return {
      verdict: "violated",
      property,
      schedule,
      ...this.summary,
      ...story,
    };
  }
}

function applicable(property: Property, program: Program): Property {
  const askable = program.kind === "lock" && property === "fifo";
  if (askable || program.properties.includes(property)) return property;
  throw new InputError(
    `The property ${property} does not apply here; choose from ${
      program.properties.join(", ")
    }`,
  );
}
