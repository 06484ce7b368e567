// One live run, from its plan to all that the agent has told of it.

import { type Exit, startChild } from "./child.ts";
import type { Command } from "./command.ts";
import type { Modules } from "./modules.ts";
import type {
  Doing,
  Frames,
  History,
  Message,
  Plan,
  Race,
} from "./protocol.ts";
import type { Warden } from "./warden.ts";

/**
 * At how many quiet turns the process must have been idle for a run to be at rest. A rest that
 * may be reported as a hang takes ten times as long as one that only ends the run.
 */
const [SHORT_REST, LONG_REST] = [3, 30];

/** What all the runs of a check share. */
export interface Stage {
  readonly command: Command;
  readonly modules: Modules;
  readonly warden: Warden;
  readonly warnings: Set<string>;
  /** Whether a run has come to rest with threads that only listen, and no run has exited. */
  isRestUsual: boolean;
}

type Told<Type> = Extract<Message, { type: Type }>;

export interface Thread {
  readonly name: string;
  /** The last that it said, and when, by `Date.now`. */
  doing?: Doing;
  heard?: number;
  hasEnded?: boolean;
}

export interface Run {
  readonly plan: Plan;
  /** By number. The first is the main thread. */
  readonly threads: Thread[];
  /** By id. */
  readonly places: Map<number, Frames>;
  readonly errors: Told<"error">[];
  /** Whether the program is a file of tests. */
  isTest: boolean;
  /** An error that has ended a worker, and that nobody has handled. */
  unheard?: Told<"error">;
  steps: number;
  /** When a step was last heard of, by `Date.now`. */
  stepped: number;
  /** Whether the agent was loaded. If not, the run says nothing of the program. */
  isReady?: boolean;
  history?: History;
  race?: Race;
  refusal?: Told<"refusal">;
  /** The place of the top-level `await` at which the process exited, if it did. */
  awaits?: number;
  /** Why the checker has killed it. */
  stop?: "race" | "rest" | "refusal" | "time" | "tests";
  /** When that was, or when it ended. */
  ended?: number;
  exit?: Exit;
}

/** `isOverdue` is asked ten times a second. */
export async function perform(
  plan: Plan,
  stage: Stage,
  isOverdue: (run: Run) => boolean,
): Promise<Run> {
  const run: Run = {
    plan,
    threads: [{ name: "main" }],
    places: new Map(),
    errors: [],
    isTest: stage.command.isDenoTest,
    steps: 0,
    stepped: Date.now(),
  };
  let fault: unknown;
  let quiet = { turns: 0, idle: 0 };
  const stop = (why: Run["stop"]) => {
    run.stop ??= why;
    run.ended ??= Date.now();
    child.kill();
  };
  const words = stage.command.words(plan.allowIo);
  const child = startChild(words, stage.warden, (message) => {
    if (run.stop) return;
    switch (message.type) {
      case "hello":
        return child.answer(plan);
      case "rewrite":
      case "resolve":
      case "compile":
        return stage.modules.answer(message).then(child.answer, (error) => {
          fault = error;
          stop("refusal");
        });
      case "warning":
        return stage.warnings.add(message.text);
      case "quiet": {
        const { turns, history } = message;
        const isSame = turns >= quiet.turns &&
          history.steps === run.history?.steps;
        const wasIdle = Number(stage.warden.wasIdle());
        quiet = { turns, idle: isSame ? quiet.idle + wasIdle : 0 };
        run.history = history;
        const isUsual = stage.isRestUsual && run.threads.every(
          ({ doing, hasEnded }) => hasEnded || doing?.kind === "listens",
        );
        return quiet.idle >= (isUsual ? SHORT_REST : LONG_REST) && stop("rest");
      }
      default: {
        const why = absorb(run, message);
        if (why) stop(why);
      }
    }
  });
  const timer = setInterval(() => isOverdue(run) && stop("time"), 100);
  run.exit = await child.exit.finally(() => clearInterval(timer));
  run.ended ??= Date.now();
  if (fault) throw fault;
  if (run.stop !== "tests") return run;
  stage.command.isDenoTest = true;
  return perform(plan, stage, isOverdue);
}

/** Returns why the run should be killed now, if it should. */
function absorb(run: Run, message: Message): Run["stop"] {
  switch (message.type) {
    case "ready":
      run.isReady = true;
      return;
    case "thread":
      run.threads[message.thread] = { name: message.name };
      return;
    case "ended":
      run.threads[message.thread].hasEnded = true;
      return;
    case "place":
      run.places.set(message.id, message.frames);
      return;
    case "doing": {
      const { thread, doing, steps } = message;
      Object.assign(run.threads[thread], { doing, heard: Date.now() });
      if (steps > run.steps) [run.steps, run.stepped] = [steps, Date.now()];
      return;
    }
    case "error":
      run.errors.push(message);
      return;
    case "unheard":
      run.unheard ??= run.errors.findLast(({ thread }) =>
        thread === message.thread
      );
      return;
    case "refusal":
      run.refusal = message;
      return "refusal";
    case "race":
      run.race = message.race;
      // Any other race is in doubt, and a run that may have written files should tidy up.
      return run.race.unseen || run.plan.allowIo ? undefined : "race";
    case "exit":
      run.history = message.history;
      run.awaits = message.awaits;
      return;
    case "tests":
      run.isTest = true;
      return globalThis.Deno && "tests";
  }
}
