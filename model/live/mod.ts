// A check by live runs: one seed after another, until one fails or there is no time. This folder
// imports core/, report/ and the readers of source in javascript/. agent/ runs inside the program.

import { formatLiveSchedule, type Order } from "../core/live_schedule.ts";
import type { Property } from "../core/system.ts";
import { NEVER_EXITS } from "../core/wording.ts";
import { Doubt, InputError } from "../errors.ts";
import { PROGRAM_PROPERTIES, type Settings } from "../options.ts";
import {
  blankSummary,
  inconclusive,
  type Report,
  type Summary,
} from "../report/mod.ts";
import { Control, OurFault } from "./control.ts";
import {
  doubtAbout,
  failureIn,
  type Finding,
  hangIn,
  lastStepsOf,
  whyUnloadable,
} from "./findings.ts";
import type { Plan } from "./protocol.ts";
import { Races } from "./races.ts";
import type { Run } from "./run.ts";
import { Runner } from "./runner.ts";
import { runtimeName } from "./runtime.ts";

/** How often a replay is tried. */
const REPLAYS = 10;

// In milliseconds.
/** A run that takes this long, and twenty times as long as any before it, is not ending. */
const OVERLONG = 10_000;
/** If no time limit was asked for, nor is one in which no thread takes a step for this long. */
const STEPLESS = 20_000;
/** What a run that has begun in time gets beyond the deadline, to end or to settle a violation. */
const OVERTIME = 3000;

export interface LiveRequest {
  readonly name: string;
  readonly url: string;
  readonly settings: Settings;
  /** Asked before each run. */
  wantsMore(ended: number): boolean;
  /** When the check must end, by `Date.now`. It may move. */
  deadline(): number;
  isAborted(): boolean;
  onRun?(ended: number): void;
  /** Called now and then once a run has started a worker. */
  onThread?(): void;
}

export async function searchLive(request: LiveRequest): Promise<Report> {
  const { name, url, settings } = request;
  try {
    return await Runner.with(
      url,
      settings.args,
      (runner) => new Search(request, runner).run(),
    );
  } catch (error) {
    if (!(error instanceof Doubt)) throw error;
    return inconclusive(blankSummary(name, settings, "program"), error);
  }
}

class Search {
  readonly #request: LiveRequest;
  readonly #runner: Runner;
  readonly #properties: readonly Property[];
  readonly #races = new Races(({ plan }, { history }, meeting) =>
    this.#perform({ ...plan, choices: history.choices }, {
      meeting,
      races: "none",
      lastStep: history.steps,
    })
  );
  readonly #control: Control;
  readonly #assumptions = new Set<string>();
  /** Which races a run looks for. Once one has led nowhere, it must not hide the others. */
  #wanted: Plan["races"];
  #ended = 0;
  #accesses = 0;
  #threads = 1;
  #horizon = 100;
  /** The longest that a run has taken to end, in milliseconds. */
  #longest = 0;
  #last: Run | undefined;
  #hasExited = false;
  /** A run in which every thread came to wait for a message. */
  #rested: Run | undefined;

  constructor(request: LiveRequest, runner: Runner) {
    this.#request = request;
    this.#runner = runner;
    const { property } = request.settings;
    this.#properties = property ? [property] : PROGRAM_PROPERTIES;
    this.#wanted = this.#properties.includes("data-race") ? "first" : "none";
    this.#control = new Control({
      perform: (order, role, most) =>
        this.#perform(order, { role, races: "none" }, most),
      findingIn: (run) => this.#findingIn(run),
      hasHelped: () => runner.hasHelped,
    });
  }

  async run(): Promise<Report> {
    try {
      return await this.#search() ?? this.#passed();
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      const shown = error instanceof OurFault && { output: error.output };
      return inconclusive({ ...this.#summary(), ...shown }, error);
    }
  }

  /** Returns the report of a violation, if there is one. */
  async #search(): Promise<Report | undefined> {
    const { settings, wantsMore, deadline, isAborted, onRun } = this.#request;
    const { liveSchedule, seed } = settings;
    const goesOn = () =>
      liveSchedule ? this.#ended < REPLAYS : wantsMore(this.#ended);
    while (goesOn() && !isAborted()) {
      if (this.#ended > 0 && Date.now() + 2 * this.#longest > deadline()) break;
      const run = await this.#perform(
        liveSchedule ?? {
          seed: (Math.imul(seed - 1, 1_000_003) + this.#ended) >>> 0,
          horizon: this.#horizon,
          choices: [],
        },
      );
      this.#accesses += (run.history ?? run.races.at(-1)?.history)?.accesses ??
        0;
      if (run.history) this.#last = run;
      const race = await this.#races.settle(run);
      if (race) return this.#violated(run, race);
      // A run that the caller has stopped is left out, unless it has far outlasted the others.
      const isLate = this.#ended > 0 &&
        run.ended! - run.began > 2 * this.#longest + OVERTIME;
      if (run.stop === "time" && isAborted() && !isLate) break;
      const report = run.stop === "race" ? undefined : await this.#judge(run);
      if (report) return report;
      if (run.races.length > 0 && this.#wanted === "first") {
        this.#wanted = "all";
      } else this.#ended++;
      onRun?.(this.#ended);
    }
  }

  #passed(): Report {
    const doubt = this.#races.doubt;
    if (doubt) throw new Doubt(doubt);
    if (this.#ended === 0) throw new Doubt("The search was stopped");
    if (this.#request.settings.exact && this.#assumptions.size > 0) {
      throw new Doubt(
        "The runs did not see everything, and an exact check was asked for",
      );
    }
    const summary = this.#summary();
    const warnings = [
      ...summary.warnings,
      ...this.#rested ? [NEVER_EXITS] : [],
    ];
    const { trace, liveSchedule } = this.#request.settings;
    const steps = trace &&
      {
        schedule: formatLiveSchedule(liveSchedule!),
        ...this.#last && lastStepsOf(this.#last),
      };
    return { verdict: "passed", ...summary, warnings, ...steps };
  }

  /** `more` is given for a run that is about an earlier one, which may take `most` milliseconds. */
  async #perform(
    order: Order,
    more?: Partial<Plan>,
    most = Infinity,
  ): Promise<Run> {
    const { settings: { allowIo, seconds }, deadline, isAborted } =
      this.#request;
    const { seed, horizon, choices } = order;
    const plan: Plan = {
      seed,
      horizon,
      choices,
      allowIo,
      role: "ordered",
      races: this.#wanted,
      ...more,
    };
    const held = 3 * (plan.meeting?.hold ?? 0);
    const patience = this.#longest === 0
      ? most
      : Math.min(most, Math.max(OVERLONG, 20 * this.#longest) + held);
    const overtime = more ? OVERTIME : Math.min(3 * this.#longest, OVERTIME);
    const run = await this.#runner.perform(
      plan,
      ({ began, stepped, threads }) => {
        if (threads.length > 1) this.#request.onThread?.();
        const now = Date.now();
        return isAborted() || now > deadline() + overtime ||
          now - began > patience ||
          seconds === undefined && plan.role !== "control" &&
            now - stepped > STEPLESS + held;
      },
    );
    this.#threads = Math.max(this.#threads, run.threads.length);
    if (this.#threads > 1) this.#request.onThread?.();
    const sharesMemory = run.hasSharedMemory && run.threads.length > 1;
    for (const { text, needsSharing } of run.blindSpots) {
      if (!needsSharing || sharesMemory && this.#wanted !== "none") {
        this.#assumptions.add(text);
      }
    }
    if (more || run.stop === "time" || run.stop === "race") return run;
    this.#longest = Math.max(this.#longest, run.ended! - run.began);
    if (run.history) this.#horizon = Math.max(run.history.steps, 1);
    return run;
  }

  /** Returns the report of a violation, and throws a `Doubt` if the run did not end. */
  async #judge(run: Run): Promise<Report | undefined> {
    const { name, settings } = this.#request;
    const doubt = doubtAbout(run);
    if (doubt) throw new Doubt(doubt);
    const why = whyUnloadable(run);
    if (why) {
      if (this.#runner.hasHelped || await this.#control.failsPlainly(run)) {
        throw new InputError(`Cannot load ${name}: ${why}`);
      }
      throw new Doubt(`A live run could not be started: ${why}`);
    }
    const finding = this.#findingIn(run);
    if (finding) {
      // A schedule comes from a violation that has had its control.
      const preface = settings.liveSchedule
        ? ""
        : await this.#control.weigh(run, finding, this.#ended > 0);
      const [placed, same] = await this.#placed(run, finding);
      return this.#violated(placed, {
        ...same,
        headline: preface + same.headline,
      });
    }

    if (run.stop === "rest") this.#rested ??= run;
    else this.#hasExited = true;
    this.#runner.isRestUsual = !this.#hasExited;
    // A process that can exit must.
    const rested = this.#hasExited && this.#rested;
    return rested && this.#properties.includes("lost-wakeup")
      ? this.#violated(rested, hangIn(rested, true)!)
      : undefined;
  }

  #findingIn(run: Run): Finding | undefined {
    // A schedule that says so is of a process that exits in other runs.
    const mustExit = run.isTest ||
      this.#request.settings.liveSchedule?.mustExit === true;
    const finding = run.stop === "rest" && !run.unheard
      ? hangIn(run, mustExit)
      : failureIn(run);
    return finding && this.#properties.includes(finding.property)
      ? finding
      : undefined;
  }

  /** Repeats a long run, whose last steps were not placed. */
  async #placed(run: Run, finding: Finding): Promise<[Run, Finding]> {
    const { steps, choices, last } = finding.history;
    const isPlaced = last.slice(-10).some((step) => step.place !== 0);
    if (isPlaced || steps < 100 || run.plan.allowIo) return [run, finding];
    const again = await this.#perform({ ...run.plan, choices }, {
      lastStep: steps,
      races: "none",
    });
    const same = !doubtAbout(again) && this.#findingIn(again);
    return same && same.property === finding.property
      ? [again, same]
      : [run, finding];
  }

  #violated(run: Run, { history, ...finding }: Finding): Report {
    const schedule = formatLiveSchedule({
      ...run.plan,
      choices: history.choices,
      property: this.#request.settings.property,
      mustExit: run.stop === "rest" && !finding.race && !hangIn(run, false),
    });
    const summary = this.#summary();
    return {
      verdict: "violated",
      ...summary,
      threads: finding.names!.length,
      assumptions: [],
      covered: { ...summary.covered!, liveRuns: this.#ended + 1 },
      runtime: runtimeName(),
      schedule,
      ...finding,
    };
  }

  #summary(): Summary {
    const { name, settings } = this.#request;
    return {
      ...blankSummary(name, settings, "program"),
      ...settings.engines === "live" && { mode: "live" },
      threads: this.#threads,
      properties: this.#properties,
      assumptions: [...this.#assumptions],
      warnings: this.#races.warnings,
      covered: { runs: 0, liveRuns: this.#ended, accesses: this.#accesses },
      seed: settings.seed,
    };
  }
}
