// A check by live runs: one seed after another, until one fails or there is no time.

import { Doubt } from "../errors.ts";
import { place } from "../lines.ts";
import type { Property } from "../state/program.ts";
import type { Settings } from "../options.ts";
import { asObject } from "../report/names.ts";
import {
  blankSummary,
  inconclusive,
  type Report,
  type Summary,
} from "../report/report.ts";
import { NEVER_EXITS } from "../report/wording.ts";
import { Cast } from "./cast.ts";
import { Command, runtimeName } from "./command.ts";
import {
  failureIn,
  type Finding,
  hangIn,
  raceIn,
  whereabouts,
  whyUnloadable,
} from "./findings.ts";
import { Modules } from "./modules.ts";
import type { Order, Plan } from "./protocol.ts";
import { perform, type Run, type Stage } from "./run.ts";
import { formatLiveSchedule } from "./schedule.ts";
import { Warden } from "./warden.ts";

const PROPERTIES: Property[] = ["lost-wakeup", "assertion", "data-race"];

/** How often a replay is tried, and how often a failed run is repeated to place its steps. */
const [REPLAYS, REPEATS] = [10, 3];

// In milliseconds.
/** A run that takes this long, and twenty times as long as any before it, is not ending. */
const OVERLONG = 10_000;
/** If no time limit was asked for, nor is one in which no thread takes a step for this long. */
const STEPLESS = 20_000;
/** What a run that has begun in time gets beyond the deadline, to end or to place a violation. */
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
  const modules = new Modules();
  const stage: Stage = {
    command: new Command(request.url, request.settings.args),
    modules,
    warden: new Warden(),
    warnings: modules.warnings,
    isRestUsual: false,
  };
  try {
    return await new Search(request, stage).run();
  } finally {
    await stage.warden.close();
    stage.command.close();
  }
}

class Search {
  readonly #request: LiveRequest;
  readonly #stage: Stage;
  readonly #properties: Property[];
  #ended = 0;
  #threads = 1;
  #horizon = 100;
  /** The longest that a run has taken to end, in milliseconds. */
  #longest = 0;
  #hasExited = false;
  /** A run in which every thread came to wait for a message. */
  #rested: Run | undefined;
  #hasDoubtedRace = false;

  constructor(request: LiveRequest, stage: Stage) {
    this.#request = request;
    this.#stage = stage;
    const { property } = request.settings;
    this.#properties = PROPERTIES.filter((each) => each === (property ?? each));
  }

  async run(): Promise<Report> {
    const { settings, wantsMore, deadline, isAborted, onRun } = this.#request;
    const { liveSchedule, seed } = settings;
    const goesOn = () =>
      liveSchedule ? this.#ended < REPLAYS : wantsMore(this.#ended);
    try {
      while (goesOn() && !isAborted()) {
        if (this.#ended > 0 && Date.now() + 2 * this.#longest > deadline()) {
          break;
        }
        const order: Order = liveSchedule ?? {
          seed: (Math.imul(seed - 1, 1_000_003) + this.#ended) >>> 0,
          horizon: this.#horizon,
          choices: [],
        };
        const start = Date.now();
        const run = await this.#perform(order);
        // A run that the caller has stopped is left out, unless it has far outlasted the others.
        const isLate = this.#ended > 0 &&
          run.ended! - start > 2 * this.#longest + OVERTIME;
        if (run.stop === "time" && isAborted() && !run.race && !isLate) break;
        const report = await this.#judge(run);
        if (report) return report;
        onRun?.(++this.#ended);
      }
      if (this.#ended === 0) throw new Doubt("The search was stopped");
    } catch (error) {
      if (!(error instanceof Doubt)) throw error;
      return inconclusive(this.#summary(), error);
    }
    if (this.#rested) {
      this.#stage.warnings.add(NEVER_EXITS);
    }
    return { verdict: "passed", ...this.#summary() };
  }

  async #perform(order: Order, more?: Partial<Plan>): Promise<Run> {
    const { settings, deadline, isAborted } = this.#request;
    const { seed, horizon, choices } = order;
    const findsRaces = this.#properties.includes("data-race") &&
      !this.#hasDoubtedRace;
    const { allowIo, seconds } = settings;
    const plan = { seed, horizon, choices, allowIo, findsRaces, ...more };
    const start = Date.now();
    const patience = this.#longest === 0
      ? Infinity
      : Math.max(OVERLONG, 20 * this.#longest);
    const overtime = more ? OVERTIME : Math.min(3 * this.#longest, OVERTIME);
    const run = await perform(plan, this.#stage, ({ stepped, threads }) => {
      if (threads.length > 1) this.#request.onThread?.();
      const now = Date.now();
      return isAborted() || now > deadline() + overtime ||
        now - start > patience ||
        seconds === undefined && now - stepped > STEPLESS;
    });
    this.#threads = Math.max(this.#threads, run.threads.length);
    if (this.#threads > 1) this.#request.onThread?.();
    if (run.stop !== "time") {
      this.#longest = Math.max(this.#longest, Date.now() - start);
    }
    if (!more && run.history) this.#horizon = Math.max(run.history.steps, 1);
    return run;
  }

  /** Returns the report of a violation, and throws a `Doubt` if the run did not end. */
  async #judge(run: Run): Promise<Report | undefined> {
    const raced = run.race && await this.#confirmRace(run);
    if (raced) return this.#violated(raced, raceIn(raced));
    const finding = this.#findingIn(run);
    if (finding) return this.#violated(...await this.#placed(run, finding));

    if (run.stop === "rest") this.#rested ??= run;
    else this.#hasExited = true;
    this.#stage.isRestUsual = !this.#hasExited;
    // A process that can exit must.
    const rested = this.#hasExited && this.#rested;
    return rested && this.#properties.includes("lost-wakeup")
      ? this.#violated(rested, hangIn(rested, true)!)
      : undefined;
  }

  #findingIn(run: Run): Finding | undefined {
    const doubt = doubtAbout(run, this.#stage.warden.exceeded);
    if (doubt) throw new Doubt(doubt);
    const { name, settings } = this.#request;
    // A schedule that says so is of a process that exits in other runs.
    const mustExit = run.isTest || settings.liveSchedule?.mustExit === true;
    const finding = run.stop === "rest" && !run.unheard
      ? hangIn(run, mustExit)
      : failureIn(run, name);
    return finding && this.#properties.includes(finding.property)
      ? finding
      : undefined;
  }

  /**
   * Repeats a run with the byte of its race watched, which places both accesses. That is done
   * with no I/O, so a race that comes again cannot have been ordered by any.
   */
  async #confirmRace(run: Run): Promise<Run | undefined> {
    const { address, history, unseen } = run.race!;
    const order = { ...run.plan, choices: history.choices };
    const more = { watched: address, lastStep: history.steps, allowIo: false };
    for (let i = 0; i < REPEATS && !unseen; i++) {
      const again = await this.#perform(order, more);
      if (again.race && !again.race.unseen) return again;
      if (again.stop === "refusal" || again.stop === "time") break;
    }
    if (!unseen && !run.plan.allowIo) return run;
    this.#stage.warnings.add(
      `This may be a race, unless the order comes from ${
        unseen ?? "the program's I/O"
      }. ${raceIn(run).headline}`,
    );
    // Order that cannot be seen in one run cannot be seen in the next.
    this.#hasDoubtedRace = true;
    return undefined;
  }

  /** Repeats a long run, whose last steps were not placed. */
  async #placed(run: Run, finding: Finding): Promise<[Run, Finding]> {
    const { steps, choices, last } = finding.history;
    const isPlaced = last.slice(-10).some((step) => step.place !== 0);
    if (isPlaced || steps < 100 || run.plan.allowIo) return [run, finding];
    const again = await this.#perform({ ...run.plan, choices }, {
      lastStep: steps,
      findsRaces: false,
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
      mustExit: run.stop === "rest" && !hangIn(run, false),
    });
    return {
      verdict: "violated",
      ...this.#summary(),
      threads: run.threads.length,
      covered: { runs: 0, liveRuns: this.#ended + 1 },
      runtime: runtimeName(),
      schedule,
      ...finding,
    };
  }

  #summary(): Summary {
    const { name, settings } = this.#request;
    return {
      ...blankSummary(name, settings, "program"),
      threads: this.#threads,
      properties: this.#properties,
      warnings: [...this.#stage.warnings],
      covered: { runs: 0, liveRuns: this.#ended },
      seed: settings.seed,
    };
  }
}

/** Why a run tells nothing of the program, if it does not. `exceeded` is a limit on memory. */
function doubtAbout(run: Run, exceeded?: number): string | undefined {
  const { signal, output } = run.exit!;
  const cast = new Cast(run);
  if (run.refusal) {
    const at = place(cast.line(run.refusal.place));
    return run.refusal.text.replace(/[,;]|$/, (rest) => at + rest);
  }
  if (run.stop === "time") {
    const doings = whereabouts(run, cast).map(({ thread, text, at }) =>
      `${asObject([cast.name(thread - 1)])} ${text}${place(at)}`
    );
    const more = doings.length > 8 ? ["and so on"] : [];
    return `A live run did not end: ${
      [...doings.slice(0, 8), ...more].join("; ")
    }`;
  }
  if (!run.isReady && !run.stop && !whyUnloadable(run)) {
    const [line] = /^.*error.*$/im.exec(output) ?? [output.trim()];
    return `A live run could not be started: ${line}`;
  }
  if (run.stop || !signal && run.exit!.code !== 133) return undefined;
  if (exceeded) {
    const gib = (exceeded / 2 ** 30).toFixed(1);
    return `The program fills memory: a live run took more than ${gib} GiB`;
  }
  return /out of memory/i.test(output)
    ? "The program fills memory: the runtime's heap ran out"
    : `A live run was ended by the signal ${signal}`;
}
