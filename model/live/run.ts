// All that the agent has told of one live run.

import type { Exit } from "./child.ts";
import type { Doing, History, Message, Plan, Race } from "./protocol.ts";

export type Told<Type> = Extract<Message, { type: Type }>;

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
  readonly places: Map<number, Told<"place">>;
  readonly errors: Told<"error">[];
  readonly races: Race[];
  readonly blindSpots: Told<"blind spot">[];
  /** Whether the program is a file of tests. */
  isTest: boolean;
  failedTest?: Told<"failed test">;
  /** An error that has ended a worker, and that nobody has handled. */
  unheard?: Told<"error">;
  steps: number;
  /** By `Date.now`: when it began, when a step was last heard of, and when it ended or was killed. */
  readonly began: number;
  stepped: number;
  ended?: number;
  /** Whether the agent was loaded. If not, the run says nothing of the program. */
  isReady?: boolean;
  /** Whether any of the program's code has run. */
  hasBegun?: boolean;
  hasSharedMemory?: boolean;
  history?: History;
  /** The place at which the buffer of the plan's `meeting` was made. */
  made?: number;
  refusal?: Told<"refusal">;
  /** What the main thread still waited for when the process exited, if anything. */
  stuck?: Doing;
  /** Why the checker has killed it. */
  stop?: "race" | "rest" | "refusal" | "time" | "tests";
  exit?: Exit;
}

export function newRun(plan: Plan, isTest: boolean): Run {
  const began = Date.now();
  return {
    plan,
    threads: [{ name: "main" }],
    places: new Map(),
    errors: [],
    races: [],
    blindSpots: [],
    isTest,
    steps: 0,
    began,
    stepped: began,
  };
}

/** Returns why the run should be killed now, if it should. */
export function absorb(run: Run, message: Message): Run["stop"] {
  switch (message.type) {
    case "ready":
      run.isReady = true;
      return;
    case "begun":
      run.hasBegun = true;
      return;
    case "thread":
      run.threads[message.thread] = { name: message.name };
      return;
    case "ended":
      run.threads[message.thread].hasEnded = true;
      return;
    case "place":
      run.places.set(message.id, message);
      return;
    case "doing": {
      const { thread, doing, steps } = message;
      Object.assign(run.threads[thread], { doing, heard: Date.now() });
      if (steps > run.steps) [run.steps, run.stepped] = [steps, Date.now()];
      return;
    }
    case "top level": {
      const { place } = message;
      run.stuck = place === undefined ? undefined : { kind: "awaits", place };
      return;
    }
    case "memory":
      run.hasSharedMemory = true;
      return;
    case "made":
      run.made = message.place;
      return;
    case "blind spot":
      run.blindSpots.push(message);
      return;
    case "error":
      run.errors.push(message);
      return;
    case "failed test":
      run.failedTest ??= message;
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
      run.races.push(message.race);
      return isOver(run.plan, message.race) ? "race" : undefined;
    case "exit":
      run.history = message.history;
      run.stuck = message.stuck;
      return;
    case "tests":
      run.isTest = true;
      return globalThis.Deno && "tests";
  }
}

/** Whether a run has nothing more to show after a race. One that may have written files should tidy up. */
function isOver({ allowIo, races, meeting }: Plan, race: Race): boolean {
  if (allowIo || races === "all") return false;
  return !meeting || race.hasMet === true || race.lateBy !== undefined;
}
