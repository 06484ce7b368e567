// Settles the races that runs nominate. A race counts only when its two accesses have met in a
// repeat of the run, in which `agent/memory/meeting.ts` holds a thread at one of them.

import { describeRace, type Finding, raceIn } from "./findings.ts";
import { Names } from "./names.ts";
import type { Access, Meeting, Race, Target } from "./protocol.ts";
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

export class Races {
  readonly warnings: string[] = [];
  readonly #repeat: Repeat;
  /** The pairs that are ordered by something that the clocks do not see. */
  readonly #ordered: Pair[] = [];
  /** By pair: the races whose repeats have shown nothing, and how often they were tried. */
  readonly #open = new Map<
    string,
    { pair: Pair; text: string; trials: number }
  >();

  constructor(repeat: Repeat) {
    this.#repeat = repeat;
  }

  /** Returns the first of a run's races that is real, if any is. */
  async settle(run: Run): Promise<Finding | undefined> {
    for (const race of run.races) {
      const pair = pairOf([run, race]);
      const trials = this.#open.get(`${pair}`)?.trials ?? 0;
      if (
        this.#ordered.some((each) => isSame(each, pair)) || trials >= MAX_TRIALS
      ) continue;
      const [last, isLate] = await this.#tryToMeet(run, race);
      if (last[1].hasMet) return raceIn(...last, race.history);
      const text = describeRace(...last);
      if (isLate) {
        this.#ordered.push(
          pairOf(last),
          ...run.plan.races === "all" ? [pair] : [],
        );
        this.warnings.push(
          `${text}. The second came only after the first, even when that was held back, so they seem to be ordered in a way that the checker does not see. That pair of lines is left out.`,
        );
      } else {this.#open.set(`${pair}`, {
          pair: pairOf(last),
          text,
          trials: trials + 1,
        });}
    }
  }

  /** Why a pass would be in doubt, if a race has been neither proved nor explained. */
  get doubt(): string | undefined {
    const open = [...this.#open.values()].filter(({ pair }) =>
      !this.#ordered.some((each) =>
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
    const aims: (keyof Access | "anywhere")[] = ["time", "ordinal", "anywhere"];
    while (aims.length > 0) {
      const targets = targetsOf(last, aims[0]);
      const again = targets.length > 0 &&
        await this.#repeat(run, race, { address: race.address, targets, hold });
      const seen = again &&
        (again.races.find((each) => each.hasMet) ?? again.races.at(-1));
      if (seen) last = [again, seen];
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
    return [last, wasLate];
  }
}

/** The earlier access by its thread's time or count, or both accesses wherever they are made. */
function targetsOf(
  [run, { earlier, later }]: RaceInRun,
  aim: keyof Access | "anywhere",
): Target[] {
  const target = ({ isWrite, isAtomic, place }: Access): Target => ({
    isWrite,
    isAtomic,
    frame: run.places.get(place)?.frames[0],
  });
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

function isSame([a, b]: Pair, [c, d]: Pair): boolean {
  return a === c && b === d || a === d && b === c;
}
