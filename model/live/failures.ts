// Judges how a run has ended. A failure gets a control, and is shrunk to the delays that it needs.

import type { Order } from "../core/live_schedule.ts";
import type { Property } from "../core/system.ts";
import { Doubt, InputError } from "../errors.ts";
import { Control } from "./control.ts";
import { shrinkDelays } from "./events.ts";
import {
  doubtAbout,
  failureIn,
  type Finding,
  hangIn,
  orderOf,
  reseeded,
  whyUnloadable,
} from "./findings.ts";
import type { Performer } from "./performer.ts";
import type { Plan } from "./protocol.ts";
import { blindSpotsOf, type Run } from "./run.ts";

/** How many seeds are tried for a failure that its own delays do not cause again. */
const OTHER_SEEDS = 15;

/** A finding, with what its control has shown. */
export interface Failure extends Finding {
  readonly failsPlainly?: boolean;
}

export class Failures {
  readonly warnings: Set<string> = new Set();
  first: Failure | undefined;
  /** By its description: in how many runs each failure has come, and the first of them. */
  readonly all: Map<string, { runs: number; finding: Finding }> = new Map();
  /** A run in which every thread came to wait for a message. */
  rested: Run | undefined;
  readonly #performer: Performer;
  readonly #properties: readonly Property[];
  readonly #control: Control;
  #hasExited = false;
  #hasPassed = false;

  constructor(performer: Performer, properties: readonly Property[]) {
    this.#performer = performer;
    this.#properties = properties;
    this.#control = new Control({
      perform: (order, role, most) =>
        performer.perform(order, { role, races: "none" }, most),
      findingIn: (run) => this.#findingIn(run),
      hasHelped: () => performer.runner.hasHelped,
    });
  }

  /** Returns whether a run has failed, and throws a `Doubt` if it did not end. */
  async judge(run: Run): Promise<boolean> {
    const doubt = doubtAbout(run);
    if (doubt) throw new Doubt(doubt);
    await this.#requireLoaded(run);
    const finding = this.#findingIn(run);
    if (!finding) return this.#noteEnding(run);
    if (!this.first && await this.#wasOnlySlow(finding)) return false;
    this.first ??= await this.#explained(finding);
    const tests = run.processes.flatMap(({ failedTests }) =>
      failedTests.map(({ test }) => `The test "${test.name}" fails`)
    );
    for (
      const text of tests.length > 0
        ? new Set(tests)
        : [finding.headline.split("\n")[0].replace(/ #\d+|\.$/g, "")]
    ) {
      const { runs = 0, finding: first = finding } = this.all.get(text) ?? {};
      this.all.set(text, { runs: runs + 1, finding: first });
    }
    return true;
  }

  async #requireLoaded(run: Run): Promise<void> {
    const { request: { name, target }, runner } = this.#performer;
    if ("words" in target) {
      if (run.processes.some(({ ready }) => ready)) return;
      const [why] = blindSpotsOf(run, false);
      throw new InputError(
        `The command ${name} has started no Node or Deno that can be followed, and has exited with code ${
          run.exit!.code
        }. ${
          why ? `${why.replace(/^(.*) has no race\. (?:It )?/, "$1: ")} ` : ""
        }Live runs follow Node from 22.15 and Deno from 2.9`,
      );
    }
    const why = whyUnloadable(run);
    if (!why) return;
    if (runner.hasHelped || await this.#control.failsPlainly(run)) {
      throw new InputError(`Cannot load ${name}: ${why}`);
    }
    throw new Doubt(`A live run could not be started: ${why}`);
  }

  /** A process that can exit must. */
  #noteEnding(run: Run): boolean {
    this.#hasPassed = true;
    if (run.stop === "rest") this.rested ??= run;
    else this.#hasExited = true;
    this.#performer.runner.rest.isRestUsual = !this.#hasExited;
    if (
      !this.#hasExited || !this.rested ||
      !this.#properties.includes("lost-wakeup")
    ) return false;
    const isNews = !this.first || run.stop === "rest";
    this.first ??= hangIn(this.rested, true);
    return isNews;
  }

  #findingIn(run: Run): Finding | undefined {
    // A schedule that says so is of a process that exits in other runs.
    const mustExit = run.isTest ||
      this.#performer.request.settings.liveSchedule?.mustExit === true;
    const finding = run.stop === "rest" && !run.unheard
      ? hangIn(run, mustExit)
      : failureIn(run);
    return finding && this.#properties.includes(finding.property)
      ? finding
      : undefined;
  }

  /** Returns the finding of a run in this order, if it breaks the same property. */
  async #again(
    order: Order,
    { property }: Finding,
    more?: Partial<Plan>,
  ): Promise<Finding | undefined> {
    const run = await this.#performer.perform(order, {
      races: "none",
      ...more,
    });
    const finding = doubtAbout(run) ? undefined : this.#findingIn(run);
    return finding?.property === property ? finding : undefined;
  }

  /** The first run of a command also waits for its modules to be rewritten, which a runner's timeout may not allow. */
  async #wasOnlySlow(finding: Finding): Promise<boolean> {
    const { run } = finding;
    if (run.plan.process === 0 && run.ready || !run.processes[0].hasWaited) {
      return false;
    }
    const again = await this.#performer.perform(orderOf(finding), {
      races: "none",
    });
    if (doubtAbout(again) || this.#findingIn(again)) return false;
    this.warnings.add(
      `One run failed while its modules were being rewritten, and passed when it was repeated. A timeout may be to blame. ${
        finding.headline.split("\n")[0]
      }`,
    );
    return true;
  }

  async #explained(finding: Finding): Promise<Failure> {
    // A schedule comes from a violation that has had its control.
    if (this.#performer.request.settings.liveSchedule) {
      return await this.#placed(finding);
    }
    const preface = await this.#control.weigh(
      finding.run,
      finding,
      this.#hasPassed,
    );
    const last = await this.#placed(
      await this.#shrunk(finding) ??
        (preface ? finding : await this.#repeatable(finding)),
    );
    return {
      ...last,
      headline: preface + last.headline,
      failsPlainly: preface !== "",
    };
  }

  /** Like `#again`, but the order must fail twice. One failure may be luck, which no schedule holds. */
  async #twice(order: Order, finding: Finding): Promise<Finding | undefined> {
    if (this.#performer.isOutOfTime) return undefined;
    const first = await this.#again(order, finding);
    return first && await this.#again(orderOf(first), finding);
  }

  /** Returns the failure with fewer delays, if some are needless. */
  #shrunk(finding: Finding): Promise<Finding | undefined> {
    const order = orderOf(finding);
    return shrinkDelays(
      order.delays ?? {},
      (delays) => this.#twice({ ...order, delays }, finding),
    );
  }

  /** If luck has reordered the events of a run, as a busy machine may, finds delays that cause the same failure. */
  async #repeatable(finding: Finding): Promise<Finding> {
    const order = orderOf(finding);
    const hasEvents = finding.run.processes.some(({ events }) => events.size);
    if (!hasEvents || await this.#twice(order, finding)) return finding;
    for (let trial = 1; trial <= OTHER_SEEDS; trial++) {
      const other = await this.#twice(reseeded(finding.run, trial), finding);
      if (other?.headline === finding.headline) {
        return await this.#shrunk(other) ?? other;
      }
    }
    return finding;
  }

  /** Repeats a long run, whose last steps were not placed. */
  async #placed(finding: Finding): Promise<Finding> {
    const { steps, last } = finding.history;
    const isPlaced = last.slice(-10).some((step) => step.place !== 0);
    if (isPlaced || steps < 100 || finding.run.plan.allowIo) return finding;
    return await this.#again(orderOf(finding), finding, { lastStep: steps }) ??
      finding;
  }
}
