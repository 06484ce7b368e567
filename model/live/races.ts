// Settles the races that runs nominate. A race counts only when its two accesses have met in a
// repeat of the run, in which `agent/memory/meeting.ts` holds a thread at one of them.

import { isLibrary } from "../core/own_files.ts";
import type { Settings } from "../options.ts";
import { acceptsRace } from "../report/accepted.ts";
import { describeRace, type Finding, raceIn } from "./findings.ts";
import { Names } from "./names.ts";
import {
  type Access,
  isOfRunner,
  type Meeting,
  type Race,
  type Target,
} from "./protocol.ts";
import type { Run } from "./run.ts";

/** In milliseconds. Most races meet at once, so the first hold is short. */
const [FIRST_HOLD, FULL_HOLD] = [1000, 3000];
/** For how many runs that nominate it a pair of lines is tried. */
const MAX_TRIALS = 3;

/** A race, with the run that has the places of its accesses. */
type RaceInRun = readonly [run: Run, race: Race];

/** The innermost lines of a race's earlier and later access. One that is not known is empty. */
type Pair = readonly [string, string];

export type Repeat = (run: Run, race: Race, meeting: Meeting) => Promise<Run>;

/** What has become of a pair of lines. `"ordered"` is by something that the clocks do not see. */
type Status = "real" | "accepted" | "of the runner" | "ordered";

export class Races {
  readonly warnings: string[] = [];
  /** One for each real pair of lines. */
  readonly found: Finding[] = [];
  readonly #repeat: Repeat;
  readonly #settings: Settings;
  readonly #settled: { pair: Pair; status: Status }[] = [];
  /** By pair: the races whose repeats have shown nothing, and how often they were tried. */
  readonly #open = new Map<
    string,
    { pair: Pair; text: string; trials: number }
  >();

  constructor(repeat: Repeat, settings: Settings) {
    this.#repeat = repeat;
    this.#settings = settings;
  }

  /** Returns whether any of a run's races is real. Unless the check keeps going, it stops at the first. */
  async settle({ processes }: Run): Promise<boolean> {
    let isRacy = false;
    for (const run of processes) {
      for (const race of run.races) {
        const status = this.#statusOf(pairOf([run, race])) ??
          await this.#try(run, race);
        isRacy ||= status === "real";
        if (isRacy && !this.#settings.keepGoing) return true;
      }
    }
    return isRacy;
  }

  /** How many pairs of lines have a status. A pair with one line unknown is not counted twice. */
  count(status: Status): number {
    const pairs = this.#settled.filter((each) => each.status === status).map((
      { pair },
    ) => pair);
    return pairs.filter(([a, b]) =>
      a || !pairs.some((other) => other[0] && other.includes(b))
    ).length;
  }

  #statusOf(pair: Pair): Status | undefined {
    return this.#settled.find((each) => isSame(each.pair, pair))?.status;
  }

  async #try(run: Run, race: Race): Promise<Status | undefined> {
    const pair = pairOf([run, race]);
    const trials = this.#open.get(`${pair}`)?.trials ?? 0;
    if (trials >= MAX_TRIALS) return undefined;
    const [last, isLate]: [RaceInRun, boolean] = this.#isAccepted([run, race])
      ? [[run, race], false]
      : await this.#tryToMeet(run, race);
    const status = this.#isAccepted(last)
      ? "accepted"
      : last[1].hasMet
      ? isRunners(last) ? "of the runner" : "real"
      : isLate
      ? "ordered"
      : undefined;
    const text = describeRace(...last);
    if (!status) {
      return void this.#open.set(`${pair}`, {
        pair: pairOf(last),
        text,
        trials: trials + 1,
      });
    }
    if (!this.#statusOf(pairOf(last))) {
      this.#settled.push({ pair: pairOf(last), status });
      if (status === "real") this.found.push(raceIn(...last, run, race));
      if (status === "ordered") {
        this.warnings.push(
          `${text}. The second came only after the first, even when that was held back, so they seem to be ordered in a way that the checker does not see. That pair of lines is left out.`,
        );
      }
    }
    if (run.plan.races === "all" && !this.#statusOf(pair)) {
      this.#settled.push({ pair, status });
    }
    return status;
  }

  #isAccepted([run, { earlier, later }]: RaceInRun): boolean {
    const names = new Names(run);
    return acceptsRace(
      [earlier, later].flatMap(({ place }) => names.lines(place)),
      this.#settings.ignore,
    );
  }

  /** Why a pass would be in doubt, if a race has been neither proved nor explained. */
  get doubt(): string | undefined {
    const open = [...this.#open.values()].filter(({ pair }) =>
      !this.#settled.some(({ pair: each }) =>
        pair[0] ? isSame(each, pair) : each.includes(pair[1])
      )
    );
    const { text } = open.find(({ pair }) => pair[0]) ?? open[0] ?? {};
    return text &&
      `There may be a race, which no repeat of the run has shown again. ${text}`;
  }

  /** Returns the race as it was last seen, and whether its later access only ever came late. */
  async #tryToMeet(run: Run, race: Race): Promise<[RaceInRun, boolean]> {
    let last: RaceInRun = [run, race];
    let [hold, wasLate] = [FIRST_HOLD, false];
    // Another pair of lines may race on the same byte, and must not meet in this one's place.
    const plain = [race.earlier, race.later].filter(({ isAtomic }) => !isAtomic)
      .map(({ place }) =>
        run.places.get(place)?.frames[0].slice(0, 2).join(":")
      );
    const lines = plain.includes(undefined) ? undefined : plain as string[];
    const { address } = race;
    const aims: (keyof Access | "anywhere")[] = ["time", "ordinal", "anywhere"];
    while (aims.length > 0) {
      const targets = targetsOf(last, aims[0]);
      const again = targets.length > 0 &&
        await this.#repeat(run, race, { address, targets, hold, lines });
      const best = again ? bestRaceIn(again) : undefined;
      const seen = best?.[1];
      last = best ?? last;
      if (seen && seen.hasMet) return [last, false];
      if (!seen || seen.lateBy === undefined) {
        if (again && again.stop === "time") return [last, false];
        aims.shift();
      } else if (wasLate) break;
      // The other thread may just be slow, or be asleep on a timer.
      else {[hold, wasLate] = [
          Math.max(FULL_HOLD, hold + 2 * seen.lateBy),
          true,
        ];}
    }
    if (wasLate || !lines) return [last, wasLate];
    // A file may have another name in each run, and then no line matches. Any new race will do.
    const targets = targetsOf([run, race], "anywhere");
    const any = bestRaceIn(
      await this.#repeat(run, race, { address, targets, hold }),
    );
    const isNew = any?.[1].hasMet && !this.#statusOf(pairOf(any)) &&
      !this.#isAccepted(any) && !isRunners(any);
    return [isNew ? any : last, false];
  }
}

/** The race whose accesses have met in a repeat, or else its last one. */
function bestRaceIn({ processes }: Run): RaceInRun | undefined {
  const all = processes.flatMap((each) =>
    each.races.map((race): RaceInRun => [each, race])
  );
  return all.find(([, { hasMet }]) => hasMet) ?? all.at(-1);
}

/** The earlier access by its thread's time or count, or both accesses wherever they are made. */
function targetsOf(
  [run, { earlier, later }]: RaceInRun,
  aim: keyof Access | "anywhere",
): Target[] {
  const target = ({ isWrite, isAtomic, place }: Access): Target => {
    const frame = run.places.get(place)?.frames[0];
    return { isWrite, isAtomic, position: frame && [frame[1], frame[2]] };
  };
  if (aim === "anywhere") return [earlier, later].map(target);
  return earlier[aim] === undefined
    ? []
    : [{ ...target(earlier), thread: earlier.thread, [aim]: earlier[aim] }];
}

function pairOf([run, { earlier, later }]: RaceInRun): Pair {
  const names = new Names(run);
  const [first, second] = [earlier, later].map(({ place }) => {
    const [at] = names.frames(place);
    return at ? `${at.file}:${at.line}` : "";
  });
  return [first, second];
}

/** Whether a race lies in a test runner's own code, on memory that no code of the user's has made. */
function isRunners([run, { earlier, later }]: RaceInRun): boolean {
  const names = new Names(run);
  return [earlier.place, later.place, run.made ?? 0].every((place) => {
    const files = names.frames(place).map(({ file }) => file);
    return files.every(isLibrary) && files.some(isOfRunner);
  });
}

function isSame([a, b]: Pair, [c, d]: Pair): boolean {
  return a === c && b === d || a === d && b === c;
}
