// A check by live runs: one seed after another, until one fails or there is no time. This folder
// imports core/, report/ and the readers of source in javascript/. agent/ runs inside the program.

import { formatLiveSchedule } from "../core/live_schedule.ts";
import type { Property } from "../core/system.ts";
import { NEVER_EXITS } from "../core/wording.ts";
import { Doubt } from "../errors.ts";
import { PROGRAM_PROPERTIES } from "../options.ts";
import {
  blankSummary,
  inconclusive,
  type Report,
  type Summary,
} from "../report/mod.ts";
import { OurFault } from "./control.ts";
import { countReordered, delayedIn } from "./events.ts";
import { type Failure, Failures } from "./failures.ts";
import { type Finding, hangIn, lastStepsOf, orderOf } from "./findings.ts";
import { type LiveRequest, OVERTIME, Performer } from "./performer.ts";
import { Races } from "./races.ts";
import type { Run } from "./run.ts";
import { Runner } from "./runner.ts";

/** How often a replay is tried. */
const REPLAYS = 10;

export async function searchLive(request: LiveRequest): Promise<Report> {
  try {
    return await Runner.with(
      request.target,
      (runner) => new Search(new Performer(request, runner)).run(),
    );
  } catch (error) {
    if (!(error instanceof Doubt)) throw error;
    return inconclusive(
      blankSummary(request.name, request.settings, "program"),
      error,
    );
  }
}

class Search {
  readonly #request: LiveRequest;
  readonly #performer: Performer;
  readonly #properties: readonly Property[];
  readonly #races: Races;
  readonly #failures: Failures;
  readonly #counts = { liveRuns: 0, accesses: 0, reorderedEvents: 0 };
  #failed = 0;
  #last: Run | undefined;

  constructor(performer: Performer) {
    const { settings, settings: { property, keepGoing } } = this.#request =
      performer.request;
    this.#performer = performer;
    this.#properties = property ? [property] : PROGRAM_PROPERTIES;
    performer.wanted = !this.#properties.includes("data-race")
      ? "none"
      : keepGoing
      ? "all"
      : "first";
    this.#failures = new Failures(performer, this.#properties);
    this.#races = new Races(
      (run, { history }, meeting) =>
        performer.perform(orderOf({ run, history }), {
          meeting,
          races: "none",
          lastStep: history.steps,
        }),
      settings,
    );
  }

  async run(): Promise<Report> {
    try {
      await this.#search();
      return this.#violated() ?? this.#passed();
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      const shown = error instanceof OurFault && { output: error.output };
      return this.#violated(`The runs stopped early. ${error.message}.`) ??
        inconclusive({ ...this.#summary(), ...shown }, error);
    }
  }

  async #search(): Promise<void> {
    const {
      settings: { liveSchedule, seed, keepGoing },
      wantsMore,
      isAborted,
      onRun,
    } = this.#request;
    const [performer, counts] = [this.#performer, this.#counts];
    const goesOn = () =>
      liveSchedule ? counts.liveRuns < REPLAYS : wantsMore(counts.liveRuns);
    while (goesOn() && !isAborted() && (keepGoing || this.#failed === 0)) {
      if (counts.liveRuns > 0 && performer.isOutOfTime) break;
      const run = await performer.perform(
        liveSchedule ??
          {
            seed: (Math.imul(seed - 1, 1_000_003) + counts.liveRuns) >>> 0,
            horizon: performer.horizon,
            choices: [],
          },
      );
      for (const { history, races } of run.processes) {
        counts.accesses += (history ?? races.at(-1)?.history)?.accesses ?? 0;
      }
      counts.reorderedEvents += countReordered(run);
      if (run.history) this.#last = run;
      const isRacy = await this.#races.settle(run);
      // A run that the caller has stopped is left out, unless it has far outlasted the others.
      const isLate = counts.liveRuns > 0 &&
        run.ended! - run.began > 2 * performer.longest + OVERTIME;
      const isCutOff = run.stop === "time" && isAborted() && !isLate;
      if (isCutOff && !isRacy) break;
      const isJudged = run.stop !== "race" && !isCutOff &&
        (keepGoing || !isRacy);
      const hasFailed = isJudged && await this.#failures.judge(run) || isRacy;
      const isRepeated = !hasFailed && performer.wanted === "first" &&
        run.processes.some(({ races }) => races.length > 0);
      if (isRepeated) performer.wanted = "all";
      else counts.liveRuns++;
      this.#failed += Number(hasFailed);
      onRun?.(counts.liveRuns, this.#races.found.length);
    }
  }

  #passed(): Report {
    const { settings: { trace, liveSchedule, exact, engines }, target } =
      this.#request;
    const { assumptions, threads } = this.#performer;
    const doubt = this.#races.doubt;
    if (doubt) throw new Doubt(doubt);
    if (this.#counts.liveRuns === 0) throw new Doubt("The search was stopped");
    if (exact && assumptions.size > 0) {
      throw new Doubt(
        "The runs did not see everything, and an exact check was asked for",
      );
    }
    const summary = this.#summary();
    const { accesses, reorderedEvents } = this.#counts;
    const unseen = threads > 1 || engines !== "live" ? [] : [
      ...accesses === 0 && ("words" in target || reorderedEvents === 0)
        ? [
          "There was no second thread and no shared access, so no data race could be found.",
        ]
        : [],
      ...reorderedEvents === 0 && !liveSchedule
        ? [
          "No event was reordered, so these runs say little more than plain ones.",
        ]
        : [],
    ];
    const warnings = [
      ...summary.warnings,
      ...this.#failures.rested ? [NEVER_EXITS] : [],
      ...unseen,
    ];
    const steps = trace &&
      {
        schedule: formatLiveSchedule(liveSchedule!),
        ...this.#last && lastStepsOf(this.#last),
      };
    return { verdict: "passed", ...summary, warnings, ...steps };
  }

  /** A race comes first, as it may be what has caused a failure. */
  #violated(...notes: string[]): Report | undefined {
    const { found } = this.#races;
    const first: Failure | undefined = found[0] ?? this.#failures.first;
    if (!first) return undefined;
    const { run, history: _, ...finding } = first;
    const summary = this.#summary();
    const delayed = first.race ? [] : delayedIn(run);
    return {
      verdict: "violated",
      ...summary,
      threads: finding.names!.length,
      assumptions: [],
      warnings: [...summary.warnings, ...notes],
      schedule: this.#scheduleOf(first),
      ...finding,
      ...delayed.length > 0 && { delayed },
      ...this.#request.settings.keepGoing && {
        races: found.map(({ race }) => race!),
        failures: [...this.#failures.all].map(([text, { runs, finding }]) => ({
          text,
          runs,
          schedule: this.#scheduleOf(finding),
        })),
      },
    };
  }

  #scheduleOf(finding: Finding): string {
    const { run, race } = finding;
    const mustExit = run.stop === "rest" && !race && !hangIn(run, false);
    return formatLiveSchedule({
      ...orderOf(finding),
      property: this.#request.settings.property,
      mustExit,
    });
  }

  #summary(): Summary {
    const { name, settings } = this.#request;
    const [ignoredRaces, runnerRaces] = [
      this.#races.count("accepted"),
      this.#races.count("of the runner"),
    ];
    return {
      ...blankSummary(name, settings, "program"),
      ...settings.engines === "live" && { mode: "live" },
      ...this.#performer.hasTimers && { timers: settings.timers ?? "ordered" },
      threads: this.#performer.threads,
      properties: this.#properties,
      assumptions: [...this.#performer.assumptions],
      warnings: [...this.#races.warnings, ...this.#failures.warnings],
      covered: {
        runs: 0,
        ...this.#counts,
        ignoredRaces,
        ...runnerRaces > 0 && { runnerRaces },
        ...settings.keepGoing && { failedRuns: this.#failed },
      },
      seed: settings.seed,
    };
  }
}
