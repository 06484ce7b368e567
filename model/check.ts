// One check from start to verdict: search, audit what the search relied on, and confirm
// a counterexample by running it on the code.

import { Doubt, InputError, Restart } from "./errors.ts";
import { JUMP, Machine } from "./machine/machine.ts";
import type { Program, Property } from "./machine/program.ts";
import type { Settings } from "./options.ts";
import { narrate } from "./report/narrate.ts";
import { inconclusive, type Report, type Summary } from "./report/report.ts";
import { execute } from "./search/execute.ts";
import { searchExhaustively, tooManyStates } from "./search/exhaustive.ts";
import { follow, retrace } from "./search/confirm/follow.ts";
import { optionOf, runsOf } from "./search/moves.ts";
import { searchAtRandom } from "./search/random.ts";
import { formatSchedule, type Turn } from "./search/schedule.ts";
import { shorten } from "./search/confirm/shorten.ts";
import type { Code, Engine, EngineTable, Subject } from "./thread/code.ts";
import type { Grain } from "./thread/replay.ts";

const RACES_ALLOWED =
  "Plain accesses that race behave as if they were atomic, which JavaScript does not promise.";

export class Check {
  onProgress: ((states: number) => void) | undefined;

  readonly #program: Program;
  readonly #settings: Settings;
  readonly #engine: Engine;
  readonly #grain: Grain;
  #summary: Summary;

  constructor(name: string, code: Code, subject: Subject, settings: Settings) {
    const { threads, rounds, crashes, property, maxStates } = settings;
    const { program } = subject;
    const properties = property
      ? [applicable(property, program)]
      : program.properties;
    this.#program = program;
    this.#settings = settings;
    // Without races, no thread can tell when another makes its plain accesses. A
    // survivor can tell how many of them a dead thread made.
    this.#grain = !properties.includes("data-race")
      ? "access"
      : crashes > 0
      ? "write"
      : "block";
    this.#engine = code.engine(subject, {
      properties,
      grain: this.#grain,
      onGrowth: (locals) => {
        if (locals > maxStates) throw tooManyStates(maxStates);
        if (locals % 2048 === 2047) this.onProgress?.(locals);
      },
    });
    this.#summary = {
      format: 1,
      subject: name,
      kind: program.kind,
      threads,
      rounds,
      ...crashes > 0 && { crashes },
      properties,
      loops: [],
      assumptions: [],
    };
  }

  /** All that is known so far, short of a verdict. */
  get summary(): Summary {
    return { ...this.#summary, loops: this.#engine.loops };
  }

  run(): Report {
    const { schedule } = this.#settings;
    for (;;) {
      try {
        return schedule
          ? this.#replay(schedule.turns) ?? unconfirmed()
          : this.#search();
      } catch (error) {
        if (error instanceof Doubt) return inconclusive(this.summary, error);
        if (!(error instanceof Restart)) throw error;
      }
    }
  }

  get #countsPlain(): boolean {
    return this.#grain !== "block";
  }

  #newMachine(following?: number): Machine {
    return new Machine(this.#engine.table(following), this.#summary.properties);
  }

  #search(): Report {
    const { mode, seed } = this.#settings;
    const machine = this.#newMachine();
    if (mode !== "exhaustive") {
      const { example, runs } = searchAtRandom(machine, this.#settings);
      this.#summary = { ...this.#summary, runs, seed };
      if (example) {
        return this.#convict(machine, example.moves) ?? this.#acquit(machine);
      }
      // Before the long search too, which a failed audit would waste.
      tableOf(machine).audit();
    }
    if (mode !== "random") return this.#prove(machine);
    return { verdict: "passed", ...this.#vouch(machine, machine.doubt) };
  }

  #prove(machine: Machine): Report {
    const limits = { ...this.#settings, onProgress: this.onProgress };
    const { exploration: { size: states }, reductions, moves, doubt } =
      searchExhaustively(machine, limits);
    this.#summary = { ...this.#summary, states, reductions };
    if (moves) {
      const again = () =>
        moves.some((move) => optionOf(move) >= JUMP)
          ? searchExhaustively(machine, { ...limits, cautious: true }).moves
          : undefined;
      return this.#convict(machine, moves) ?? this.#convict(machine, again()) ??
        this.#acquit(machine);
    }
    const summary = this.#vouch(machine, doubt);
    if (!this.#settings.exact || summary.assumptions.length === 0) {
      return { verdict: "verified", ...summary, states };
    }
    return inconclusive(
      summary,
      new Doubt(
        "The proof rests on assumptions, and an exact one was asked for",
      ),
    );
  }

  /** The summary of a search that found nothing, unless there is reason to doubt it. */
  #vouch(machine: Machine, doubt: Error | undefined): Summary {
    const table = tableOf(machine);
    table.audit();
    doubt ??= table.doubt;
    if (doubt) throw doubt;
    const mayRace = this.#grain === "access" && this.#program.bytes?.inUse;
    const assumptions = [
      ...this.#engine.assumptions(table),
      ...mayRace ? [RACES_ALLOWED] : [],
    ];
    return { ...this.summary, assumptions };
  }

  /** Returns nothing if the code does not confirm the violation. */
  #convict(
    machine: Machine,
    found: readonly number[] | undefined,
  ): Report | undefined {
    if (!found) return undefined;
    const example = execute(machine, runsOf(found));
    const shortened = example && shorten(machine, example).moves;
    tableOf(machine).audit();
    for (const moves of shortened ? [shortened, found] : [found]) {
      const walk = retrace(machine, moves, this.#countsPlain);
      for (const explicit of walk ? [false, true] : []) {
        const report = this.#tryReplay(walk!.turns(explicit));
        if (report?.verdict === "violated") return report;
      }
    }
  }

  /** After a violation that the code does not confirm. Leaving out counts may be to blame. */
  #acquit({ table }: Machine): never {
    this.#engine.distrust(
      table.edges.flatMap(({ jump }) => jump?.leap?.counter ?? []),
    );
    return unconfirmed();
  }

  #tryReplay(turns: readonly Turn[]): Report | undefined {
    try {
      return this.#replay(turns);
    } catch (error) {
      if (error instanceof InputError) return undefined;
      throw error;
    }
  }

  #replay(turns: readonly Turn[]): Report | undefined {
    const machine = this.#newMachine(
      turns.reduce((sum, { length }) => sum + length, 0),
    );
    const recording = follow(machine, turns, this.#countsPlain);
    const { property } = recording;
    if (!property) {
      return { verdict: "passed", ...this.#vouch(machine, undefined) };
    }
    const story = narrate(this.#engine, recording);
    tableOf(machine).audit();
    const schedule = formatSchedule({ ...this.#settings, turns });
    return story &&
      { verdict: "violated", property, schedule, ...this.summary, ...story };
  }
}

function tableOf({ table }: Machine): EngineTable {
  return table as EngineTable;
}

function unconfirmed(): never {
  throw new Doubt(
    "The search found a violation, but running the code on its schedule did not confirm it",
  );
}

function applicable(property: Property, program: Program): Property {
  const askable = (program.kind === "lock" && property === "fifo") ||
    (program.bytes && property === "data-race");
  if (askable || program.properties.includes(property)) return property;
  throw new InputError(
    `The property ${property} does not apply here; choose from ${
      program.properties.join(", ")
    }`,
  );
}
