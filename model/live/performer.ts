// Makes each run of a check within its limits, and keeps count of what the runs have seen.

import type { Order } from "../core/live_schedule.ts";
import type { Settings } from "../options.ts";
import type { Echo } from "./child.ts";
import type { Plan, Way } from "./protocol.ts";
import { blindSpotsOf, type Run } from "./run.ts";
import type { Runner, Target } from "./runner.ts";

// In milliseconds.
/** A run that takes this long, and twenty times as long as any before it, is not ending. */
const OVERLONG = 10_000;
/** If no time limit was asked for, nor is a file's run in which no thread takes a step for this long. */
const STEPLESS = 20_000;
/** What a run that has begun in time gets beyond the deadline, to end or to settle a violation. */
export const OVERTIME = 3000;

/** The seed picks among so many events at most. */
const MAX_EVENTS = 2000;

export interface LiveRequest {
  readonly name: string;
  readonly target: Target;
  readonly settings: Settings;
  /** Asked before each run. */
  wantsMore(ended: number): boolean;
  /** When the check must end, by `Date.now`. It may move. */
  deadline(): number;
  isAborted(): boolean;
  onRun?(ended: number, races: number): void;
  /** Called now and then once a run has started a worker. */
  onThread?(): void;
  /** Gets what the first run prints, or in a replay what every run does. */
  readonly echo?: Echo;
}

export class Performer {
  /** Which races a run looks for. Once one has led nowhere, it must not hide the others. */
  wanted: Plan["races"] = "first";
  readonly assumptions: Set<string> = new Set();
  /** The most threads that a process has had. */
  threads = 1;
  horizon = 100;
  /** The longest that a run has taken to end, in milliseconds. */
  longest = 0;
  readonly #events = new Map<string, Way>();
  #runs = 0;

  constructor(readonly request: LiveRequest, readonly runner: Runner) {}

  get hasTimers(): boolean {
    return [...this.#events.values()].some((way) =>
      way === "stall" || way === "timer"
    );
  }

  get isOutOfTime(): boolean {
    return this.request.isAborted() ||
      Date.now() + 2 * this.longest > this.request.deadline();
  }

  /** `more` is given for a run that is about an earlier one, which may take `most` milliseconds. */
  async perform(
    order: Order,
    more?: Partial<Plan>,
    most = Infinity,
  ): Promise<Run> {
    const {
      settings: { allowIo, seconds, liveSchedule, timers },
      target,
      deadline,
      isAborted,
      onThread,
      echo,
    } = this.request;
    const { seed, horizon, choices, process, delays } = order;
    const events = delays || liveSchedule
      ? undefined
      : Object.fromEntries(this.#events);
    const plan: Plan = {
      seed,
      horizon,
      choices,
      process,
      delays,
      events,
      timers,
      allowIo,
      role: "ordered",
      races: this.wanted,
      ...more,
    };
    const isCommand = "words" in target;
    const held = 3 * (plan.meeting?.hold ?? 0);
    // The replay of a command may be stopped in a debugger.
    const patience = this.longest === 0 || isCommand && liveSchedule
      ? most
      : Math.min(most, Math.max(OVERLONG, 20 * this.longest) + held);
    const overtime = more ? OVERTIME : Math.min(3 * this.longest, OVERTIME);
    const isOverdue = ({ began, stepped, threads, processes }: Run) => {
      if (threads.length > 1) onThread?.();
      const now = Date.now();
      const mustStep = seconds === undefined && plan.role !== "control" &&
        !isCommand && processes.length === 1;
      return isAborted() || now > deadline() + overtime ||
        now - began > patience || mustStep && now - stepped > STEPLESS + held;
    };
    const run = await this.runner.perform(
      plan,
      isOverdue,
      this.#runs++ === 0 || liveSchedule ? echo : undefined,
    );
    for (const { threads, events } of run.processes) {
      this.threads = Math.max(this.threads, threads.length);
      for (const { id, way } of events.values()) {
        if (this.#events.size < MAX_EVENTS) this.#events.set(id, way);
      }
    }
    if (this.threads > 1) onThread?.();
    for (const text of blindSpotsOf(run, this.wanted !== "none")) {
      this.assumptions.add(text);
    }
    if (more || run.stop === "time" || run.stop === "race") return run;
    this.longest = Math.max(this.longest, run.ended! - run.began);
    if (run.history) this.horizon = Math.max(run.history.steps, 1);
    return run;
  }
}
