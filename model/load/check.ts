// One check from start to verdict: search, audit what the search relied on, and confirm a
// counterexample by running it on the code.

import { Contracts } from "../contract/mod.ts";
import { proveWithLeeway, requireContract } from "../contract/proof.ts";
import { place } from "../core/lines.ts";
import type { Machine } from "../core/machine.ts";
import { IDLE, JUMP } from "../core/results.ts";
import { formatSchedule, type Segment } from "../core/schedule.ts";
import type { Property, System } from "../core/system.ts";
import { NEVER_EXITS } from "../core/wording.ts";
import { Doubt, InputError, Interrupted } from "../errors.ts";
import { machineOf } from "../host/semantics.ts";
import type { Simulation } from "../host/simulation.ts";
import { Endings } from "../host/workers/endings.ts";
import { assumptionsOf, isClockForced } from "../javascript/assumptions.ts";
import { LOOPS_FOR_EVER } from "../javascript/exact/engine.ts";
import type { Code, Engine, EngineTable, Scenario } from "../javascript/mod.ts";
import type { Granularity } from "../javascript/replay.ts";
import type { Settings } from "../options.ts";
import { inconclusive, type Report, type Summary } from "../report/mod.ts";
import { narrate, narrateRun } from "../report/narrate.ts";
import {
  Confirmer,
  type Counterexample,
  type Replayed,
} from "../search/confirm/confirm.ts";
import { execute } from "../search/execute.ts";
import { searchExhaustively, tooManyStates } from "../search/exhaustive.ts";
import { search } from "../search/mod.ts";
import { optionOf } from "../search/moves.ts";
import { type Finding, type Progress, toEnd } from "../search/search.ts";

const LATE_TIMERS =
  "In a program with no worker, each timer stands for work that may take longer. This schedule may need one to be passed by a longer one.";

/** How many timeouts in a row may expire on time, in searches after the first. */
const MORE_TIMEOUTS = [24, 192];
/** The work that each of those may take: see budget.ts. */
const MORE_TIMEOUTS_WORK = 12e6;
/** The work of looking for what a schedule showed before the locks had their present steps. */
const RENEWAL_WORK = 400e6;
const RENEWED =
  "The schedule shows no violation as it stands. It may be from a release whose locks took other steps, so the checker searched for one, and found this.";
const STEPS_ALONE = 100;
/** How many milliseconds past the time limit a violation may take to confirm. */
const GRACE = 800;

export interface CheckRequest {
  /** What the report calls the code. */
  readonly name: string;
  readonly settings: Settings;
  readonly isRival?: boolean;
  isAborted?(): boolean;
  /** Called before the code is imported as it is, and so may change this thread. */
  onImport?(): void;
  /** Called once it is known that the code is a program. */
  onProgram?(): void;
  /** Called as the search begins, with its time limit, and then now and then. */
  onProgress?(summary: Summary, seconds: number): void;
}

export class Check {
  readonly #scenario: Scenario;
  readonly #system: System;
  readonly #simulation: Simulation;
  readonly #settings: Settings;
  readonly #engine: Engine;
  readonly #confirmer: Confirmer;
  readonly #granularity: Granularity;
  readonly #name: string;
  readonly #properties: readonly Property[];
  #progress: Progress = {};
  #machine: Machine | undefined;

  constructor(
    name: string,
    code: Code,
    scenario: Scenario,
    settings: Settings,
  ) {
    const { crashes, property, maxStates } = settings;
    const { system } = scenario;
    const properties = property
      ? [applicable(property, system)]
      : system.properties.filter((each) =>
        each !== "data-race" || !settings.allowsRaces
      );
    this.#name = name;
    this.#scenario = scenario;
    this.#system = system;
    this.#simulation = code.simulation;
    this.#settings = settings;
    this.#properties = properties;
    // Without races, no thread can tell when another makes its plain accesses. A
    // survivor can tell how many of them a dead thread made.
    this.#granularity = !properties.includes("data-race")
      ? "access"
      : crashes > 0
      ? "write"
      : "block";
    this.#engine = code.engine(scenario, {
      properties,
      granularity: this.#granularity,
      onGrowth(locals) {
        if (locals > maxStates) throw tooManyStates(maxStates);
      },
    });
    this.#confirmer = new Confirmer(
      this.#engine,
      properties,
      this.#granularity !== "block",
    );
  }

  /** All that is known so far, short of a verdict. */
  get summary(): Summary {
    const { kind, threads, rounds, crashes, timeouts, seen, records } =
      this.#system;
    const { runs, states, reductions } = this.#progress;
    return {
      format: 1,
      subject: this.#name,
      kind,
      threads: kind === "program" ? seen.mostThreads ?? 1 : threads,
      rounds,
      ...this.#scenario.lock && { lock: this.#scenario.lock },
      ...crashes > 0 && { crashes },
      ...timeouts === "last" && { timeouts },
      ...seen.hasTimers && { timers: this.#simulation.timers },
      properties: this.#properties,
      loops: this.#engine.loops,
      assumptions: [],
      warnings: [
        ...this.#scenario.warnings ?? [],
        ...records.get(Endings).neverExits ? [NEVER_EXITS] : [],
      ],
      ...runs !== undefined && { runs, seed: this.#settings.seed },
      ...states !== undefined && { states, reductions },
    };
  }

  /** What has been searched so far. */
  get covered(): NonNullable<Summary["covered"]> {
    const { runs = 0, priorityRuns = 0, preemptions } = this.#progress;
    return {
      ...preemptions !== undefined && { preemptions },
      runs: runs + priorityRuns,
      ...this.#machine?.hasLongWaits && this.#system.timeouts === "any" &&
        { hasLongTimeouts: true },
    };
  }

  /** Refuses code that throws, or loops without a step, on one thread alone. No schedule is to blame for that. */
  requireRunsAlone(): void {
    const { failsAlone } = this.#scenario;
    if (!failsAlone) return;
    const machine = machineOf(this.#engine.table(), []);
    const state = machine.start();
    for (let steps = 0; steps < STEPS_ALONE; steps++) {
      const { op: { kind }, site: { at }, message, error } = machine.local(
        state,
        0,
      );
      if (kind === "throw" && !this.#system.mendOf!(message!)) {
        throw failsAlone(`The code threw${place(at)}: ${message}`);
      }
      if (kind === "hang") {
        throw new InputError(`The code ran on${place(at)} ${LOOPS_FOR_EVER}`);
      }
      if (error?.message.includes(LOOPS_FOR_EVER)) {
        throw new InputError(error.message);
      }
      if (machine.step(state, 0) <= IDLE) return;
    }
  }

  /** After a `StartOver` for a table, it can be called again. */
  run(): Report {
    const { schedule } = this.#settings;
    try {
      this.#progress = {};
      return schedule ? this.#replay(schedule.segments) : this.#search();
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      return inconclusive({ ...this.summary, covered: this.covered }, error);
    }
  }

  #search(): Report {
    let machine = machineOf(this.#engine.table(), this.#properties);
    this.#machine = machine;
    // The usual order most likely shows whether a worker starts, which decides the rule for timers.
    if (this.#simulation.timers === "work") execute(machine, []);
    let finding = toEnd(search(machine, this.#settings, this.#progress));
    for (const timeouts of MORE_TIMEOUTS) {
      if (!finding.isComplete || !isClockForced(machine.table)) break;
      const next = machineOf(this.#engine.table(timeouts), this.#properties);
      const found = this.#searchBriefly(next, MORE_TIMEOUTS_WORK);
      if (!found) break;
      [machine, finding] = [next, found];
    }
    const { moves, isComplete, doubt } = finding;
    if (this.#hasContract) {
      if (isComplete) proveWithLeeway(machine, (each) => this.#isBroken(each));
      else requireContract(machine);
    }
    if (moves) return this.#violated(this.#confirm(machine, moves));

    const summary = this.#audited(machine, doubt ?? machine.doubt);
    if (!isComplete) {
      const isBounded = this.#settings.preemptions !== undefined;
      return {
        verdict: "passed",
        ...summary,
        ...isBounded && { covered: this.covered },
      };
    }
    this.#requireSubstance();
    if (!this.#settings.exact || summary.assumptions.length === 0) {
      return { verdict: "verified", ...summary, states: summary.states! };
    }
    const why =
      "The proof rests on assumptions, and an exact one was asked for";
    return inconclusive(summary, new Doubt(why));
  }

  #isBroken(machine: Machine): boolean {
    const { moves, doubt } = toEnd(
      searchExhaustively(machine, this.#settings, this.#progress),
    );
    if (doubt) throw doubt;
    return moves !== undefined;
  }

  get #hasContract(): boolean {
    return this.#system.records.get(Contracts).regions.all.length > 0;
  }

  /** Returns nothing unless it soon has a proof or a violation. */
  #searchBriefly(machine: Machine, work: number): Finding | undefined {
    const { budget } = this.#system;
    const end = budget.spent + work;
    const searching = search(machine, { ...this.#settings, runs: 100 }, {});
    try {
      while (budget.spent < end) {
        const { done, value } = searching.next();
        if (done) return value.doubt ? undefined : value;
      }
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
    }
  }

  /** The summary of a search that found nothing, unless there is reason to doubt it. */
  #audited(machine: Machine, doubt: Error | undefined): Summary {
    const table = machine.table as EngineTable;
    table.audit();
    doubt ??= table.doubt ?? this.#simulation.omissions.clocksMeet;
    if (doubt) throw doubt;
    const assumptions = [
      ...this.#engine.assumptions,
      ...assumptionsOf(table, this.#granularity),
    ];
    return { ...this.summary, assumptions };
  }

  /** A proof of nothing is no proof. */
  #requireSubstance(): void {
    const { kind, seen } = this.#system;
    if (kind !== "lock" || seen.hasEntered) return;
    throw new Doubt(
      "No schedule lets any thread into the critical section, so there is nothing to prove; see why tryLock() never succeeds",
    );
  }

  #confirm(machine: Machine, moves: readonly number[]): Counterexample {
    this.#system.budget.extend(GRACE);
    const cautiously = () =>
      moves.some((move) => optionOf(move) >= JUMP) &&
      toEnd(
        searchExhaustively(machine, { ...this.#settings, cautious: true }, {}),
      ).moves;
    try {
      let example = this.#confirmer.confirm(machine, moves);
      const others = !example && cautiously();
      if (others) example = this.#confirmer.confirm(machine, others);
      if (example) return example;
    } catch (error) {
      if (!(error instanceof Interrupted)) throw error;
      throw new Interrupted(
        `${error.message}, while it was confirming a violation`,
      );
    }
    // Leaving out values of counters may be to blame.
    this.#engine.distrust(
      machine.table.edges.flatMap(({ jump }) => jump?.shortcut?.counter ?? []),
    );
    throw this.#unconfirmed();
  }

  #replay(segments: readonly Segment[]): Report {
    let replayed: Replayed;
    try {
      replayed = this.#confirmer.replay(segments, this.#settings.trace);
    } catch (error) {
      const renewed = error instanceof InputError && this.#renew();
      if (renewed) return renewed;
      throw error;
    }
    const { machine, isViolation, example, run } = replayed;
    if (this.#hasContract) requireContract(machine);
    if (example) return this.#violated(example);
    if (isViolation) throw this.#unconfirmed();
    if (!this.#settings.trace) {
      return this.#renew() ??
        { verdict: "passed", ...this.#audited(machine, undefined) };
    }
    if (!run) {
      throw new Doubt(
        "Running the code on this schedule did not give the steps that were expected",
      );
    }
    const schedule = formatSchedule(this.#settings.schedule!);
    return {
      verdict: "passed",
      ...this.#audited(machine, undefined),
      schedule,
      ...narrateRun(run),
    };
  }

  /** A schedule counts steps, so one from before `v5` may not fit the code of this release's own locks. */
  #renew(): Report | undefined {
    if (
      this.#settings.schedule!.version >= 5 || this.#hasContract ||
      !this.#simulation.setting.hasOurLocks
    ) return undefined;
    const machine = machineOf(this.#engine.table(), this.#properties);
    const moves = this.#searchBriefly(machine, RENEWAL_WORK)?.moves;
    const report = moves && this.#violated(this.#confirm(machine, moves));
    return report && { ...report, warnings: [...report.warnings, RENEWED] };
  }

  #violated(example: Counterexample): Report {
    const { property, segments } = example;
    const { threads, rounds, crashes, timeouts, records } = this.#system;
    const { version, timers, seen, setting } = this.#simulation;
    const schedule = formatSchedule({
      threads,
      rounds,
      crashes,
      timeouts,
      property: this.#settings.property,
      segments,
      timers: timers === "any"
        ? timers
        : seen.hasLateTimer
        ? "work"
        : undefined,
      allowsRaces: this.#settings.allowsRaces,
      mustExit: records.get(Endings).mustExit,
      usesContract: this.#hasContract,
      // An older version would not have let timers stand for work in code that mentions a worker.
      version: seen.hasLateTimer && setting.mayPost
        ? 5
        : Math.max(this.#hasContract ? 4 : 2, version.needed),
    });
    const { summary } = this;
    const { warnings, ...story } = narrate(example);
    return {
      verdict: "violated",
      property,
      schedule,
      ...summary,
      warnings: [
        ...summary.warnings,
        ...warnings,
        ...seen.hasLateTimer ? [LATE_TIMERS] : [],
      ],
      ...story,
    };
  }

  #unconfirmed(): Doubt {
    if (this.#system.timeouts === "last") {
      return new Doubt(
        "Some threads never stop moving, so with --timeouts last a long timeout never expires; leave that flag out",
      );
    }
    return this.#simulation.omissions.clocksMeet ?? new Doubt(
      "The search found a violation, but running the code on its schedule did not confirm it",
    );
  }
}

function applicable(property: Property, system: System): Property {
  const askable = (system.kind === "lock" && property === "fifo") ||
    (system.bytes && property === "data-race");
  if (askable || system.properties.includes(property)) return property;
  throw new InputError(
    `The property ${property} does not apply here; choose from ${
      system.properties.join(", ")
    }`,
  );
}
