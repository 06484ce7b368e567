// All that the agent has told of one live run. Each process of the run has a record, and that of the
// process that matters most stands for the run.

import type { Exit } from "./child.ts";
import type { Doing, History, Message, Plan, Race, Test } from "./protocol.ts";

export type Told<Type> = Extract<Message, { type: Type }>;

export interface Thread {
  readonly name: string;
  /** The last that it said, and when, by `Date.now`. */
  doing?: Doing;
  heard?: number;
  hasEnded?: boolean;
}

export interface Run {
  /** Its `process` is the key of this one. */
  readonly plan: Plan;
  /** The records of all the run's processes, this one's included, in the order of their starts. */
  readonly processes: Run[];
  /** The system's id of the process, its runtime, and the name of its start. */
  ready?: Told<"ready">;
  /** The processes that it has started. */
  readonly started: Told<"process">[];
  /** By id: the events that could be delayed. */
  readonly events: Map<string, Told<"event"> & { passes: Told<"passed">[] }>;
  /** The test that has begun last, and those that were so at each race. */
  test?: Test;
  readonly testAt: Map<Race, Test | undefined>;
  /** By number. The first is the main thread. */
  readonly threads: Thread[];
  /** By id. */
  readonly places: Map<number, Told<"place">>;
  readonly errors: Told<"error">[];
  readonly races: Race[];
  readonly blindSpots: Told<"blind spot">[];
  /** Whether the program is a file of tests. */
  isTest: boolean;
  readonly failedTests: Told<"failed test">[];
  /** An error that has ended a worker, and that nobody has handled. */
  unheard?: Told<"error">;
  steps: number;
  /** By `Date.now`: when it began, when a step was last heard of, and when it ended or was killed. */
  readonly began: number;
  stepped: number;
  ended?: number;
  /** Whether any of the program's code has run. */
  hasBegun?: boolean;
  /** Of the first record: whether any process has had to wait for the checker to rewrite a module. */
  hasWaited?: boolean;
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

export function newRun(
  plan: Plan,
  isTest: boolean,
  processes: Run[] = [],
): Run {
  const began = processes[0]?.began ?? Date.now();
  const run: Run = {
    plan,
    processes,
    started: [],
    events: new Map(),
    testAt: new Map(),
    failedTests: [],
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
  processes.push(run);
  return run;
}

/** Returns why the run should be killed now, if it should. */
export function absorb(run: Run, message: Message): Run["stop"] {
  switch (message.type) {
    case "ready":
      run.ready = message;
      return;
    case "process":
      run.started.push(message);
      return;
    case "test":
      run.test = message.test;
      return;
    case "event":
      run.events.set(message.id, { ...message, passes: [] });
      return;
    case "passed":
      run.events.get(message.id)!.passes.push(message);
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
      run.failedTests.push(message);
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
      run.testAt.set(message.race, run.test);
      return isOver(run.plan, message.race) ? "race" : undefined;
    case "exit":
      run.history = message.history;
      run.stuck = message.stuck;
      return;
    case "tests":
      run.isTest = true;
      return globalThis.Deno && run.plan.process === 0 ? "tests" : undefined;
  }
}

/** Whether a run has nothing more to show after a race. One that may have written files should tidy up. */
function isOver({ allowIo, races, meeting }: Plan, race: Race): boolean {
  if (allowIo || races === "all") return false;
  return !meeting || race.hasMet === true || race.lateBy !== undefined;
}

/** The process that says most about how a run of a command has ended. */
export function focusOf([root, ...processes]: Run[]): Run {
  if (root.ready) return root;
  const blamed = root.exit!.code !== 0 && (
    processes.find(({ failedTests, stuck }) =>
      failedTests.length > 0 || stuck?.test
    ) ??
      processes.findLast(({ errors }) => errors.at(-1)?.thread === 0)
  );
  return blamed ||
    processes.reduce(
      (a, b) => b.threads.length >= a.threads.length ? b : a,
      root,
    );
}

/** The assumptions that a run's blind spots make. Without `seeksRaces`, those about shared memory do not matter. */
export function blindSpotsOf(
  { processes, exit }: Run,
  seeksRaces: boolean,
): string[] {
  const followed = new Set(processes.map(({ ready }) => ready?.start));
  return [
    ...processes.flatMap((
      { blindSpots, hasSharedMemory, threads, started },
    ) => [
      ...blindSpots.filter(({ needsSharing }) =>
        !needsSharing || hasSharedMemory && threads.length > 1 && seeksRaces
      ).map(({ text }) => text),
      ...started.filter(({ start }) => !followed.has(start)).map(({ name }) =>
        `The process ${name} has no race. It was not followed.`
      ),
    ]),
    ...exit!.hasUnfollowed
      ? [
        "A Deno process has no race. To be followed, it needs --allow-read and --allow-write.",
      ]
      : [],
  ];
}
