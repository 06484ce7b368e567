// The options of a check: their defaults and their limits.

import { type LiveSchedule, parseLiveSchedule } from "./core/live_schedule.ts";
import { misfit, parseSchedule, type Schedule } from "./core/schedule.ts";
import { PROPERTIES, type Property, type Size } from "./core/system.ts";
import { choice, InputError, integer } from "./errors.ts";

/** Options for {@linkcode verify} and {@linkcode assertVerified}. */
export interface VerifyOptions {
  /**
   * How many threads run, from 1 to 16, or to 32 for the random search alone. Without this and
   * `rounds`, a variant's counterexample is shrunk to the least size that has one.
   *
   * @default {3}
   */
  threads?: number;
  /**
   * How many times each takes the lock, from 1 to 32. For `"shipped"` the default is 1.
   *
   * @default {2}
   */
  rounds?: number;
  /**
   * Which search to run. `"both"` is the random one and then the exhaustive one, with live
   * runs of a program beside them. `"live"` is only those runs.
   *
   * @default {"both"}
   */
  mode?: "both" | "random" | "exhaustive" | "live";
  /**
   * Whether the mode `"both"` makes live runs of a program, where it can.
   *
   * @default {true}
   */
  live?: boolean;
  /**
   * Whether a live run gets this process's permissions. Otherwise it may read, but not
   * write, use the network, start a process or load native code.
   *
   * @default {false}
   */
  allowIo?: boolean;
  /**
   * Whether live runs go on after a violation. The report then has all `races` and `failures`.
   *
   * @default {false}
   */
  keepGoing?: boolean;
  /** Glob patterns of files. A race with an access in such a file is accepted, as is one on a line with `// mcs-ignore-race`. */
  ignore?: string | readonly string[];
  /**
   * With `"any"`, every timer of under a second stands for work of unknown length, so that they may fire in any order.
   */
  timers?: "any";
  /** The only property to check. Schedules go on past violations of the others. */
  property?: Property;
  /**
   * How many random schedules to try, or in the mode `"live"` how many runs, with a
   * default of 100.
   *
   * @default {3000}
   */
  runs?: number;
  /**
   * The seed of the random schedules.
   *
   * @default {1}
   */
  seed?: number;
  /** A report's `schedule`, to follow in place of searching. It sets the size. */
  replay?: string;
  /**
   * With `replay`: whether the report has the steps even if they break nothing, and says which threads can move next.
   *
   * @default {false}
   */
  trace?: boolean;
  /**
   * How many states the exhaustive search may store before it is inconclusive.
   *
   * @default {10_000_000}
   */
  maxStates?: number;
  /**
   * Whether the exhaustive search may skip states that are equivalent to others.
   *
   * @default {true}
   */
  reductions?: boolean;
  /**
   * Whether a proof or a pass of live runs that rests on any assumption is `inconclusive`.
   *
   * @default {false}
   */
  exact?: boolean;
  /**
   * How many threads may stop for good, each at any step. A harness's `recover`
   * then runs on a supervisor thread.
   *
   * @default {0}
   */
  crashes?: number;
  /**
   * After about how many seconds to stop. The verdict is then `inconclusive`, and the
   * report says what was covered. A program has 60 by default, and the rest no limit.
   */
  seconds?: number;
  /**
   * Searches only the schedules that switch away from a thread that could go on at most
   * this often. The verdict is `passed`, or `verified` if that left none out.
   */
  preemptions?: number;
  /**
   * With `"last"`, a timeout or timer of 1 s or more expires only when no thread can
   * move, as a watchdog is meant to. That is an assumption.
   *
   * @default {"any"}
   */
  timeouts?: "any" | "last";
  /** A program's command-line arguments. */
  args?: readonly string[];
  /** Stops the check of a file or of an entry of the catalogue, as the time limit would. */
  signal?: AbortSignal;
  /**
   * Called now and then in a long search, with the states so far, the bound on
   * preemptions that has been searched in full, how many live runs have ended, and how many races those have found.
   */
  onProgress?: (
    states: number,
    preemptions?: number,
    liveRuns?: number,
    races?: number,
  ) => void;
}

/** Options that have been checked, with the defaults filled in. */
export interface Settings extends Size {
  readonly engines: "model" | "live" | "both";
  /** How the model searches. */
  readonly mode: "both" | "random" | "exhaustive";
  readonly property: Property | undefined;
  readonly runs: number;
  readonly seed: number;
  readonly schedule: Schedule | undefined;
  readonly liveSchedule: LiveSchedule | undefined;
  readonly keepGoing: boolean;
  readonly ignore: readonly string[];
  /** Whether the model goes on past races, as it does once the user has accepted one. */
  readonly allowsRaces: boolean;
  readonly timers: "any" | undefined;
  readonly trace: boolean;
  readonly allowIo: boolean;
  readonly maxStates: number;
  readonly reductions: boolean;
  readonly exact: boolean;
  readonly crashes: number;
  readonly seconds: number | undefined;
  readonly preemptions: number | undefined;
  readonly timeouts: "any" | "last";
  readonly args: readonly string[];
  /** Whether the caller chose the size, which means nothing for a program. */
  readonly isSized: boolean;
  /** When the check began, by `Date.now`. */
  readonly start: number;
}

export const PROGRAM_SECONDS = 60;
export const LIVE_RUNS = 100;
export const PROGRAM_PROPERTIES: readonly Property[] = [
  "lost-wakeup",
  "assertion",
  "data-race",
];

const MAX_SIZE = 32;
const MAX_EXHAUSTIVE = 16;
const MODES = ["both", "random", "exhaustive", "live"] as const;

export function settle(options: VerifyOptions, usualRounds = 2): Settings {
  if (typeof options !== "object" || options === null) {
    throw new InputError(
      "The options must be an object such as { threads: 3 }",
    );
  }
  const { replay, seed = 1, live = true, allowIo = false } = options;
  const liveSchedule = parseLiveSchedule(replay ?? "");
  const given = choice("mode", options.mode ?? "both", MODES);
  // A schedule is replayed by the engine that it came from.
  const mode = liveSchedule
    ? "live"
    : given === "live" && replay
    ? "both"
    : given;
  const { runs = mode === "live" ? LIVE_RUNS : 3_000 } = options;
  if (given === "live" && live === false) {
    throw new InputError("--mode live and --no-live contradict each other");
  }
  const { maxStates = 10_000_000, reductions = true, exact = false } = options;
  const schedule = replay === undefined || liveSchedule
    ? undefined
    : parseSchedule(replay);
  const threads = options.threads ?? schedule?.threads ?? 3;
  const rounds = options.rounds ?? schedule?.rounds ?? usualRounds;
  const property = options.property ?? (schedule ?? liveSchedule)?.property;
  if (
    schedule && (threads !== schedule.threads || rounds !== schedule.rounds)
  ) {
    throw misfit(
      `it is for threads × rounds of ${schedule.threads} × ${schedule.rounds}, not ${threads} × ${rounds}`,
    );
  }
  integer("threads", threads, 1, MAX_SIZE);
  if (threads > MAX_EXHAUSTIVE && mode !== "random" && !schedule) {
    throw new InputError(
      `An exhaustive search takes at most ${MAX_EXHAUSTIVE} threads, got ${threads}; use --mode random`,
    );
  }
  const { seconds, preemptions, args = [] } = options;
  if (seconds !== undefined && !(typeof seconds === "number" && seconds > 0)) {
    throw new InputError(
      `seconds must be a number above 0, got ${String(seconds)}`,
    );
  }
  if (!Array.isArray(args) || args.some((each) => typeof each !== "string")) {
    throw new InputError("args must be a list of strings");
  }
  const trace = choice("trace", options.trace ?? false, [true, false]);
  if (trace && replay === undefined) {
    throw new InputError(
      '--trace needs a schedule, as in --replay v1:2x1:1x3,2x3. For the start alone, that is "v1:2x1:"',
    );
  }
  const timers = options.timers ??
    ((schedule ?? liveSchedule)?.timers === "any" ? "any" : undefined);
  const ignore = [options.ignore ?? []].flat();
  if (ignore.some((each) => typeof each !== "string" || each === "")) {
    throw new InputError(
      'ignore must be a list of patterns such as "vendor/**"',
    );
  }
  const usesBoth = choice("live", live, [true, false]) && mode === "both" &&
    !schedule && preemptions === undefined;
  return {
    seconds,
    preemptions: preemptions === undefined
      ? undefined
      : integer("preemptions", preemptions, 0, 1e6),
    timeouts: choice(
      "timeouts",
      options.timeouts ?? schedule?.timeouts ?? "any",
      ["any", "last"],
    ),
    args,
    isSized: options.threads !== undefined || options.rounds !== undefined,
    start: Date.now(),
    threads,
    rounds: integer("rounds", rounds, 1, MAX_SIZE),
    engines: mode === "live" ? "live" : usesBoth ? "both" : "model",
    mode: mode === "live" ? "both" : mode,
    allowIo: choice("allowIo", allowIo, [true, false]),
    liveSchedule,
    trace,
    keepGoing: choice("keepGoing", options.keepGoing ?? false, [true, false]),
    ignore,
    allowsRaces: schedule?.allowsRaces ?? false,
    timers: timers === undefined
      ? undefined
      : choice("timers", timers, ["any"]),
    property: property === undefined
      ? undefined
      : choice("property", property, PROPERTIES),
    runs: integer("runs", runs, 1, 1e9),
    seed: integer(
      "seed",
      seed,
      Number.MIN_SAFE_INTEGER,
      Number.MAX_SAFE_INTEGER,
    ),
    schedule,
    maxStates: integer("max-states", maxStates, 1, 1e9),
    reductions: choice("reductions", reductions, [true, false]),
    exact: choice("exact", exact, [true, false]),
    crashes: integer(
      "crashes",
      options.crashes ?? schedule?.crashes ?? 0,
      0,
      threads,
    ),
  };
}
