// A failure gets a control: the program runs without the agent, to see whose fault the failure is.

import type { Order } from "../core/live_schedule.ts";
import { Doubt } from "../errors.ts";
import { doubtAbout, type Finding, reseeded } from "./findings.ts";
import type { Plan } from "./protocol.ts";
import type { Run } from "./run.ts";

/**
 * The failure may be the agent's only if the program passes in so many plain runs, and fails in as
 * many that reorder nothing, and then in as many with other seeds.
 */
const TRIALS = 3;

/** Globals that only a test runner provides. */
const OF_RUNNERS =
  /ReferenceError: (describe|suite|it|test|expect|jest|vi|before\w*|after\w*) is not defined/;

/** The failure may be the checker's own doing. */
export class OurFault extends Doubt {
  readonly output: string | undefined;

  constructor(why: string, { headline, output }: Finding) {
    super(`${why}. The failure was this: ${headline.replace(/\.$/, "")}`);
    this.output = output;
  }
}

export interface Runs {
  /** The run is killed after `most` milliseconds. */
  perform(order: Order, role: Plan["role"], most?: number): Promise<Run>;
  findingIn(run: Run): Finding | undefined;
  /** Whether the program has needed the checker to find or compile a module. */
  hasHelped(): boolean;
}

export class Control {
  readonly #runs: Runs;

  constructor(runs: Runs) {
    this.#runs = runs;
  }

  async failsPlainly(run: Run): Promise<boolean> {
    const plain = await this.#runs.perform(run.plan, "control");
    return !plain.stop && plain.exit!.code !== 0;
  }

  /**
   * Returns what the report should say before the finding. Throws `OurFault` if the agent may have
   * caused it, which is not so if a run with the agent `hasPassed`.
   */
  async weigh(run: Run, finding: Finding, hasPassed: boolean): Promise<string> {
    for (let trial = 1; trial <= 2 * TRIALS; trial++) {
      const preface = trial <= TRIALS && await this.#plainly(run, finding);
      if (typeof preface === "string") return preface;
      if (hasPassed) return "";
      const again = await this.#runs.perform(
        reseeded(run, trial),
        trial <= TRIALS ? "unordered" : "ordered",
      );
      if (doubtAbout(again)) {
        throw new OurFault(
          "A live run failed, and the runs that would show whether the checker caused that did not end",
          finding,
        );
      }
      if (!this.#runs.findingIn(again)) return "";
    }
    throw new OurFault(
      "The program passes without the checker, and fails in every live run, even one that reorders nothing. The fault may be the checker's, or the program may rely on its speed",
      finding,
    );
  }

  /** Returns what to say if a plain run fails too. */
  async #plainly(run: Run, { headline }: Finding): Promise<string | undefined> {
    // No agent tells of a hang there, so it has as long as the slower run with the agent took.
    const took = run.ended! - run.began;
    const hangs = run.stop === "rest";
    const plain = await this.#runs.perform(
      run.plan,
      "control",
      hangs ? took : 2 * took + 1000,
    );
    const { code, output } = plain.exit!;
    // Deno only prints the error of a worker that nobody listens to, and exits with 0.
    if (run.unheard) return "";
    if (plain.stop === "time" && hangs && plain.ended! - plain.began >= took) {
      return "A run without the checker did not end either. ";
    }
    if (plain.stop || code === 0) return undefined;
    // The runtime alone may be unable to load the program, which says nothing of this failure.
    const thrown = (run.failedTests.at(0) ?? run.errors.at(-1))?.text.split(
      "\n",
    )[0];
    if (this.#runs.hasHelped() && !(thrown && output.includes(thrown))) {
      return "";
    }
    const [, name] = OF_RUNNERS.exec(headline) ?? [];
    const hint = name
      ? `, as it needs a test runner to provide ${name}; give that runner's command to the checker's "run"`
      : "";
    return `The ${
      run.plan.process === 0 ? "program" : "command"
    } also fails without the checker${hint}. `;
  }
}
