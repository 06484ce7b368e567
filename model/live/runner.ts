// Makes the runs of one check, one at a time, and ends each that is at rest or overdue.

import { join } from "node:path";
import { AGENT_SCRIPT, bundle, PRELOAD_SCRIPT } from "./bundle.ts";
import { type Echo, startChild } from "./child.ts";
import { type Command, FileCommand, UsersCommand } from "./command.ts";
import { answer } from "./modules.ts";
import { ProcessManager } from "./process_manager.ts";
import {
  AGENT,
  BUNDLE,
  type Instructions,
  PLAN,
  type Plan,
  PRELOAD,
} from "./protocol.ts";
import { RestWatcher } from "./rest.ts";
import { absorb, focusOf, newRun, type Run, type Told } from "./run.ts";

/** What is run: a file with its arguments, or a command. */
export type Target =
  | { readonly url: string; readonly args: readonly string[] }
  | { readonly words: readonly string[]; readonly cwd?: string };

export class Runner {
  readonly rest: RestWatcher = new RestWatcher((ids) =>
    this.#manager.call("areIdle", ids)
  );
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
    target: Target,
    use: (runner: Runner) => Promise<T>,
  ): Promise<T> {
    const manager = await ProcessManager.start();
    try {
      const [folder, agent] = await Promise.all([
        manager.call("makeFolder"),
        bundle("./agent/", "preload"),
      ]);
      const command = "words" in target
        ? new UsersCommand(target.words, target.cwd, folder)
        : new FileCommand(target.url, target.args, folder);
      await Promise.all([
        manager.call("write", BUNDLE, agent),
        manager.call("write", AGENT, AGENT_SCRIPT),
        manager.call("write", PRELOAD, PRELOAD_SCRIPT),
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

  /** `isOverdue` is asked ten times a second. `echo` gets what the run prints. */
  async perform(
    plan: Plan,
    isOverdue: (run: Run) => boolean,
    echo?: Echo,
  ): Promise<Run> {
    const [manager, command] = [this.#manager, this.#command];
    const messages = `messages-${++this.#runs}`;
    const { execArgv } = command;
    const instructions: Instructions = {
      ...plan,
      messages,
      isCommand: command instanceof UsersCommand,
      execArgv,
      flags: command.flags(plan),
    };
    await Promise.all([
      manager.call("write", PLAN, JSON.stringify(instructions)),
      manager.call("write", messages, ""),
    ]);
    const root = newRun({ ...plan, process: 0 }, command.isDenoTest);
    const { processes } = root;
    let ending: Pick<Run, "stop" | "ended"> & { by: Run } | undefined;
    let fault: unknown;
    const stop = (why: Run["stop"], by = root) => {
      if (ending) return;
      ending = { stop: why, ended: Date.now(), by };
      child.kill();
    };
    const child = startChild(
      command.launch(plan),
      manager,
      join(this.#folder, messages),
      (process, message) => {
        if (ending) return;
        if (message.type === "question") {
          root.hasWaited = true;
          return void this.#answer(message).catch((
            error,
          ) => (fault ??= error, stop("refusal")));
        }
        const run = processes.find((each) => each.plan.process === process) ??
          newRun({ ...plan, process }, false, processes);
        const why = message.type === "quiet"
          ? this.rest.hear(run, message) && "rest"
          : absorb(run, message);
        if (why) stop(why, run);
      },
      echo,
    );
    const timer = setInterval(() => isOverdue(root) && stop("time"), 100);
    const exit = await child.exit.finally(() => clearInterval(timer));
    if (fault) throw fault;
    const { by, ...end } = ending ?? { by: root, ended: Date.now() };
    for (const run of processes) Object.assign(run, { exit, ...end });
    if (root.stop !== "tests") return by === root ? focusOf(processes) : by;
    command.isDenoTest = true;
    return this.perform(plan, isOverdue);
  }

  async #answer({ file, question }: Told<"question">): Promise<void> {
    if (this.#asked.has(file)) return;
    this.#asked.add(file);
    const given = await answer(question, `${this.#folder}/${file}`);
    this.hasHelped ||= question.type !== "rewrite" && given !== null;
    await this.#manager.call("write", file, JSON.stringify(given));
  }
}
