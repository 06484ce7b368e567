// Makes the runs of one check, one at a time, and ends each that is at rest or overdue.

import { join } from "node:path";
import { bundle } from "./bundle.ts";
import { startChild } from "./child.ts";
import { Command } from "./command.ts";
import { answer } from "./modules.ts";
import { ProcessManager } from "./process_manager.ts";
import {
  AGENT,
  type Instructions,
  PLAN,
  type Plan,
  PRELOAD,
} from "./protocol.ts";
import { absorb, newRun, type Run, type Told } from "./run.ts";

/**
 * At how many quiet turns the process must have been idle for a run to be at rest. A rest that
 * may be reported as a hang takes ten times as long as one that only ends the run.
 */
const [SHORT_REST, LONG_REST] = [3, 30];

export class Runner {
  /** Whether a run has come to rest with threads that only listen, and no run has exited. */
  isRestUsual = false;
  /** Whether the checker has found or compiled a module that the runtime could not. */
  hasHelped = false;
  readonly #manager: ProcessManager;
  readonly #folder: string;
  readonly #command: Command;
  /** The files of the answers that have been asked for. */
  readonly #asked = new Set<string>();
  #runs = 0;

  /** Calls `use` with a runner, and leaves no process or file behind. */
  static async with<T>(
    url: string,
    args: readonly string[],
    use: (runner: Runner) => Promise<T>,
  ): Promise<T> {
    const manager = await ProcessManager.start();
    try {
      const [folder, agent] = await Promise.all([
        manager.call("makeFolder"),
        bundle("./agent/", "preload"),
      ]);
      const command = new Command(url, args, folder);
      await Promise.all([
        manager.call("write", AGENT, agent),
        manager.call("write", PRELOAD, `require("./${AGENT}")("preload");`),
        command.prepare(manager),
      ]);
      return await use(new Runner(manager, folder, command));
    } finally {
      await manager.close();
    }
  }

  private constructor(
    manager: ProcessManager,
    folder: string,
    command: Command,
  ) {
    this.#manager = manager;
    this.#folder = folder;
    this.#command = command;
  }

  /** `isOverdue` is asked ten times a second. */
  async perform(plan: Plan, isOverdue: (run: Run) => boolean): Promise<Run> {
    const [manager, command] = [this.#manager, this.#command];
    const messages = `messages-${++this.#runs}`;
    const { execArgv } = command;
    const instructions: Instructions = {
      ...plan,
      messages,
      execArgv,
      flags: command.flags(plan),
    };
    await Promise.all([
      manager.call("write", PLAN, JSON.stringify(instructions)),
      manager.call("write", messages, ""),
    ]);
    const run = newRun(plan, command.isDenoTest);
    let fault: unknown;
    const stop = (why: Run["stop"]) => {
      if (run.ended) return;
      [run.stop, run.ended] = [why, Date.now()];
      child.kill();
    };
    const fail = (error: unknown) => (fault ??= error, stop("refusal"));
    const isAtRest = this.#restWatcher(run, fail);
    const path = join(this.#folder, messages);
    const child = startChild(command.launch(plan), manager, path, (message) => {
      if (run.stop) return;
      if (message.type === "question") {
        return void this.#answer(message).catch(fail);
      }
      const why = message.type === "quiet"
        ? isAtRest(message) && "rest"
        : absorb(run, message);
      if (why) stop(why);
    });
    const timer = setInterval(() => isOverdue(run) && stop("time"), 100);
    run.exit = await child.exit.finally(() => clearInterval(timer));
    run.ended ??= Date.now();
    if (fault) throw fault;
    if (run.stop !== "tests") return run;
    command.isDenoTest = true;
    return this.perform(plan, isOverdue);
  }

  async #answer({ file, question }: Told<"question">): Promise<void> {
    if (this.#asked.has(file)) return;
    this.#asked.add(file);
    const given = await answer(question);
    this.hasHelped ||= question.type !== "rewrite" && given !== null;
    await this.#manager.call("write", file, JSON.stringify(given));
  }

  /** Returns a function that takes each report of quiet, and says whether the run is at rest. */
  #restWatcher(
    run: Run,
    fail: (error: unknown) => void,
  ): (quiet: Told<"quiet">) => boolean {
    let quiet = { turns: 0, idle: 0 };
    return ({ turns, history }) => {
      if (turns < quiet.turns || history.steps !== run.history?.steps) {
        quiet = { turns: 0, idle: 0 };
      }
      run.history = history;
      // A thread that has begun to compute counts no more turns.
      if (turns === quiet.turns) return false;
      const current = Object.assign(quiet, { turns });
      this.#manager.call("isIdle").then(
        (isIdle) => current.idle += Number(isIdle),
        fail,
      );
      const isUsual = this.isRestUsual && run.threads.every(
        ({ doing, hasEnded }) => hasEnded || doing?.kind === "listens",
      );
      return quiet.idle >= (isUsual ? SHORT_REST : LONG_REST);
    };
  }
}
