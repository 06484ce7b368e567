// Runs one thread of instrumented code through a script, and says where that leads.

import { LOCAL_STATE, REPLAYED_STEP, SCOPE } from "../../budget.ts";
import { describeThrown, Doubt, InputError, isOurs } from "../../errors.ts";
import { place } from "../../lines.ts";
import type {
  Ending,
  Frontier,
  Move,
  Script,
  Site,
} from "../../state/table.ts";
import { TIMEOUTS_IN_A_ROW } from "../../runtime/clock.ts";
import { packResult } from "../../runtime/clone.ts";
import { StateSet } from "../../state_set.ts";
import type { Engine, Onlooker, Rules, Subject } from "../code.ts";
import { beat, noteSite, userCodeEnds, userCodeStarts } from "../heartbeat.ts";
import { NO_SITE, Replay } from "../replay.ts";
import { Checkpoint } from "./checkpoint.ts";
import type { ExactCode, Original } from "./code.ts";
import type { Counter } from "./counters.ts";
import { Atoms, Fingerprint } from "./fingerprint.ts";
import type { Sandbox } from "./sandbox.ts";
import { callerIn, lineIn, Sites } from "./sites.ts";
import {
  ExactTable,
  type Print,
  type Request,
  type Runner,
  type Sighting,
} from "./table.ts";

/** How long code may loop without a step, and how many iterations on a guess. */
const MAX_SILENCE = 2_500;
const MAX_GUESSED_ITERATIONS = 2 ** 17;
export const LOOPS_FOR_EVER = "without taking a step: it seems to loop forever";

/** A copy of the code that is ready to run its thread. */
interface Prepared {
  readonly sandbox: Sandbox;
  run(): unknown;
  /** Of a thread that starts from its file: the moves that it has made before its checkpoint. */
  readonly opening?: Move[];
}

/** How many checkpoints to keep of one thread, as each is a whole copy of the code. */
const MAX_OPENINGS = 8;

export class ExactEngine implements Engine {
  readonly loops = [];
  readonly assumptions = [];
  readonly #code: ExactCode;
  readonly #subject: Subject;
  readonly #rules: Rules;
  readonly #original: Original | undefined;
  readonly #atoms = new Atoms();
  readonly #prints = new StateSet();
  /** How long code may run without a step. Once some has run out of that, no proof is at stake. */
  readonly #patience = { milliseconds: MAX_SILENCE };
  readonly #sites: Sites;
  /** By thread, and then by the key of the opening. One that has no checkpoint is not tried again. */
  readonly #prepared: Map<string, Prepared | undefined>[] = [];
  #words = new Int32Array(1024);

  constructor(code: ExactCode, subject: Subject, rules: Rules) {
    this.#code = code;
    this.#subject = subject;
    this.#rules = rules;
    this.#sites = new Sites(code);
    this.#original = code.source.original?.(subject, rules, code);
  }

  table(timeouts: number = TIMEOUTS_IN_A_ROW): ExactTable {
    const inARow = Math.max(timeouts, TIMEOUTS_IN_A_ROW);
    const runner: Runner = {
      ledger: this.#code.library.ledger,
      timeoutsInARow: inARow,
      run: (request) => this.#sight(inARow, request),
      explain: (...args) => this.#explain(...args),
      audit: (table) => {
        this.#code.library.ledger.settle();
        this.#original?.audit(table);
      },
    };
    return new ExactTable(this.#subject.program, this.#rules, runner);
  }

  /** It runs on a new copy, so it owes nothing to a checkpoint. */
  witness(thread: number, script: Script, onlooker?: Onlooker): Replay {
    if (this.#original) return this.#original.witness(thread, script, onlooker);
    const prepared = this.#prepare(thread, true);
    const { sandbox } = prepared;
    const replay = new Replay({ script, granularity: this.#rules.granularity });
    const where = () => lineIn(sandbox);
    replay.probe = {
      onMove: (move, number) => {
        sandbox.shortcut = move.shortcut;
        onlooker?.move(move, number, where);
      },
      onAccess: () => onlooker?.access(where),
      onFrontier: () => ({ id: 0, at: where() }),
      caller: () => callerIn(sandbox),
      where,
    };
    return this.#play(prepared, replay, Infinity, () => undefined);
  }

  distrust(counters: Iterable<object>): void {
    for (const counter of counters) (counter as Counter).closeGaps();
    this.#code.library.ledger.settle();
  }

  #sight(timeouts: number, request: Request): Sighting[] {
    const { thread, peek, from, onward } = request;
    const { watch, simulation: { budget } } = this.#code;
    const [prepared, script] = this.#resume(thread, request.script);
    const { sandbox } = prepared;
    const { serial } = sandbox;
    const sightings: Sighting[] = [];
    let tallies = new Map();
    let print: Print | undefined;
    const sight = (frontier: Frontier): Sighting => {
      const { ended, recorded, complete } = replay;
      const lives = frontier.op.kind !== "throw" &&
        frontier.op.kind !== "fault";
      const { tainted } = sandbox;
      return {
        frontier,
        ended,
        recorded,
        complete,
        print: lives ? print : undefined,
        tallies,
        tainted,
      };
    };
    const replay: Replay = new Replay({
      script,
      peek,
      granularity: this.#rules.granularity,
      budget,
      onward: onward && ((frontier) => {
        const sighting = sight(frontier);
        const move = onward(sighting);
        if (!move) return undefined;
        sightings.push(sighting);
        [tallies, print] = [new Map(), undefined];
        return move;
      }),
    });
    const spend = () => {
      if (sandbox.top) sandbox.top.spent = true;
    };
    replay.probe = {
      onMove: (move) => {
        if (!sandbox.checkpoint) prepared.opening?.push(move);
        spend();
        sandbox.shortcut = move.shortcut;
        sandbox.tainted = false;
        sandbox.iterations = 0;
        if (replay.complete) sandbox.tallies = tallies;
      },
      onAccess: spend,
      onFrontier: (_, kept) => {
        print = this.#print(sandbox, (print) => {
          // Each checkpoint numbers its objects in its own way.
          print.value(sandbox.checkpoint && keyOf(prepared.opening));
          print.stack(kept);
          print.surroundings();
          watch.add(sandbox, print);
        });
        return this.#sites.siteOf(sandbox);
      },
      caller: () => callerIn(sandbox),
      where: () => lineIn(sandbox),
    };
    const isGuess = () => request.guessing || sightings.length > 0;
    sandbox.onIterations = stepless(
      replay,
      this.#subject,
      from?.site ?? NO_SITE,
      isGuess,
      this.#patience,
    );
    noteSite(from?.site ?? NO_SITE);

    sandbox.tainted = false;
    watch.noteStart(sandbox, thread, this.#atoms);
    if (replay.complete) sandbox.tallies = tallies;
    this.#play(prepared, replay, timeouts, (result) => {
      if (!this.#subject.program.check) return undefined;
      sandbox.tallies = undefined;
      const changed = watch.changed(sandbox, thread, this.#atoms);
      if (result === undefined && !changed) return undefined;
      if (Object(result) === result) sandbox.library.expose("all");
      print = this.#print(
        sandbox,
        (print) => print.values([result, changed]),
        "whole",
      );
      return { result: packResult(this.#code.simulation, result), changed };
    });
    budget.spend(
      REPLAYED_STEP * replay.followed + SCOPE * (sandbox.serial - serial) +
        LOCAL_STATE * (sightings.length + 1),
    );
    // A fault that lies ahead may be the forecast's, and is found again if it is not.
    if (sightings.length === 0 || !replay.frontier.error) {
      sightings.push(sight(replay.frontier));
    }
    return sightings;
  }

  #print(
    sandbox: Sandbox,
    add: (print: Fingerprint) => void,
    mode?: "whole",
  ): Print {
    sandbox.tallies = undefined;
    beat();
    const print = new Fingerprint(sandbox, this.#atoms, mode);
    add(print);
    const { words, counters, isPartial } = print.complete();
    if (words.length > this.#words.length) {
      this.#words = new Int32Array(2 * words.length);
    }
    this.#words.set(words);
    const id = isPartial ? -1 : this.#prints.add(this.#words, words.length);
    return {
      id,
      counters,
      weight: words.length + (sandbox.checkpoint?.size ?? 0),
    };
  }

  /** A thread's copy as it was at a checkpoint, or else a new one, and the rest of the script. */
  #resume(thread: number, script: Script): [Prepared, Script] {
    const all = this.#prepared[thread] ??= new Map();
    const [{ moves = [] } = {}, ...rest] = script;
    for (const [key, kept] of all) {
      const length = kept?.opening?.length ?? 0;
      if (!kept || keyOf(moves.slice(0, length)) !== key) continue;
      if (!kept.sandbox.checkpoint!.restore()) break;
      this.#code.resume(kept.sandbox);
      return [kept, [{ moves: moves.slice(length), times: 1 }, ...rest]];
    }
    const prepared = this.#prepare(thread, false);
    if (prepared.sandbox.checkpoint) all.set(keyOf(), prepared);
    return [prepared, script];
  }

  /** It takes its checkpoint on the way, unless a step before that depends on other threads. */
  #fromEntry(sandbox: Sandbox, thread: number, isWitness: boolean): Prepared {
    const code = this.#code;
    const opening: Move[] = [];
    const run = () => {
      if (sandbox.checkpoint) return code.live(sandbox, "run");
      code.live(sandbox, "prepare");
      const all = this.#prepared[thread];
      const key = !isWitness &&
        opening.every(({ op }) =>
          op.kind === "start" || op.kind === "random"
        ) && keyOf(opening);
      if (
        key !== false && (all.has(key) ? all.get(key) : all.size < MAX_OPENINGS)
      ) {
        // Looking at the variables is no use of their counters.
        const { tallies } = sandbox;
        sandbox.tallies = undefined;
        sandbox.checkpoint = Checkpoint.take(sandbox, this.#atoms, []);
        sandbox.tallies = tallies;
        all.set(key, sandbox.checkpoint && prepared);
      }
      return code.live(sandbox, "run");
    };
    const prepared: Prepared = { sandbox, run, opening };
    return prepared;
  }

  #prepare(thread: number, isWitness: boolean): Prepared {
    const code = this.#code;
    const sandbox = code.begin(thread + 1);
    if (code.simulation.startsFromEntry(thread)) {
      return this.#fromEntry(sandbox, thread, isWitness);
    }
    userCodeStarts();
    try {
      const copy = code.copyIn(sandbox, isWitness);
      const [routine, args] = this.#subject.start(copy, thread + 1);
      const [run, roots] = code.routineIn(sandbox, routine, args);
      code.simulation.rethrow();
      if (!isWitness) {
        sandbox.checkpoint = Checkpoint.take(sandbox, this.#atoms, roots);
      }
      return { sandbox, run };
    } catch (thrown) {
      sandbox.close();
      code.simulation.rethrow();
      if (isOurs(thrown) && !(thrown instanceof InputError)) throw thrown;
      throw new Doubt(
        `Thread ${thread + 1} fails to load the code and set it up: ${
          describeThrown(thrown)
        }`,
      );
    } finally {
      userCodeEnds();
    }
  }

  #play(
    { sandbox, run }: Prepared,
    replay: Replay,
    timeouts: number,
    onEnd: (result: unknown) => Ending | undefined,
  ): Replay {
    const { simulation } = this.#code;
    simulation.clock.timeoutsInARow = timeouts;
    simulation.thread = sandbox.replay = replay;
    userCodeStarts();
    try {
      return replay.run(() => onEnd(run()));
    } finally {
      simulation.thread = sandbox.replay = undefined;
      sandbox.close();
      userCodeEnds();
    }
  }

  #explain(thread: number, script: Script, frontier: Frontier): Frontier {
    if (!this.#original || frontier.error?.message.includes(LOOPS_FOR_EVER)) {
      return frontier;
    }
    if (script.some(({ moves }) => moves.some(({ shortcut }) => shortcut))) {
      return frontier;
    }
    const replay = this.#original.witness(thread, script);
    return replay.complete && replay.frontier.op.kind === frontier.op.kind
      ? replay.frontier
      : frontier;
  }
}

function keyOf(opening: readonly Move[] = []): string {
  return opening.map(({ op, result, shortcut }) =>
    `${op.kind} ${result} ${shortcut?.to}`
  ).join();
}

/** Returns a function that stops code which has gone on too long without a step. */
function stepless(
  replay: Replay,
  { program }: Subject,
  last: Site,
  isGuess: () => boolean,
  patience: { milliseconds: number },
): (iterations: number) => void {
  let since = 0;
  return (iterations) => {
    if (iterations === 2 ** 16) since = now();
    replay.spend(2 ** 16);
    const isOver = isGuess() && iterations >= MAX_GUESSED_ITERATIONS &&
      replay.complete;
    if (!isOver && now() - since < patience.milliseconds) return;
    if (!isOver) patience.milliseconds = MAX_SILENCE / 30;
    const Problem = program.kind === "variant" && !isGuess()
      ? InputError
      : Doubt;
    replay.fault(
      new Problem(
        `The code ran on${place(last.at, "after")} ${LOOPS_FOR_EVER}`,
      ),
    );
  };
}

const { now } = Date;
