// Runs one thread of instrumented code through a script, and says where that leads.

import { LOCAL_STATE, REPLAYED_STEP, SCOPE } from "../../core/budget.ts";
import { place } from "../../core/lines.ts";
import { StateSet } from "../../core/state_set.ts";
import {
  type Ending,
  type Frontier,
  NO_SITE,
  type Script,
  type Site,
} from "../../core/table.ts";
import { Doubt } from "../../errors.ts";
import { TIMEOUTS_IN_A_ROW } from "../../host/clock/clock.ts";
import { packResult } from "../../host/ports/clone.ts";
import { beat, noteSite, userCodeEnds, userCodeStarts } from "../heartbeat.ts";
import type { Engine, ReplayListener, Rules, Scenario } from "../mod.ts";
import { Replay } from "../replay.ts";
import type { ExactCode, Original } from "./code.ts";
import { Copies, keyOf, type Prepared } from "./copies.ts";
import type { Counter } from "./counters.ts";
import { Atoms, Fingerprint } from "./fingerprint.ts";
import { MoveLog, type Sandbox } from "./sandbox.ts";
import { callerIn, lineIn, Sites, suspendedLines } from "./sites.ts";
import {
  ExactTable,
  type MoveResult,
  type Print,
  type ReplayOrder,
  type Runner,
} from "./table.ts";

/** How long code may loop without a step, and how many iterations on a guess. */
const MAX_SILENCE = 2_500;
const MAX_GUESSED_ITERATIONS = 2 ** 17;
export const LOOPS_FOR_EVER = "without taking a step: it seems to loop forever";

export class ExactEngine implements Engine {
  readonly loops = [];
  readonly assumptions = [];
  readonly #code: ExactCode;
  readonly #subject: Scenario;
  readonly #rules: Rules;
  readonly #original: Original | undefined;
  readonly #atoms = new Atoms();
  readonly #prints = new StateSet();
  /** How long code may run without a step. Once some has run out of that, no proof is at stake. */
  readonly #patience = { milliseconds: MAX_SILENCE };
  readonly #sites: Sites;
  readonly #copies: Copies;
  /** Whether the code can loop for ever, so that it must not run as it was given. */
  #hangs = false;
  #words = new Int32Array(1024);

  constructor(code: ExactCode, subject: Scenario, rules: Rules) {
    this.#code = code;
    this.#subject = subject;
    this.#rules = rules;
    this.#sites = new Sites(code);
    this.#copies = new Copies(code, subject, this.#atoms);
    this.#original = code.source.original?.(subject, rules, code);
  }

  table(timeouts: number = TIMEOUTS_IN_A_ROW): ExactTable {
    const inARow = Math.max(timeouts, TIMEOUTS_IN_A_ROW);
    const runner: Runner = {
      ledger: this.#code.library.ledger,
      timeoutsInARow: inARow,
      run: (request) => this.#resultAt(inARow, request),
      explain: (...args) => this.#explain(...args),
      audit: (table) => {
        this.#code.library.ledger.settle();
        this.#original?.audit(table);
      },
    };
    return new ExactTable(this.#subject.system, this.#rules, runner);
  }

  /** It runs on a new copy, so it owes nothing to a checkpoint. */
  witness(thread: number, script: Script, listener?: ReplayListener): Replay {
    if (this.#original && !this.#hangs) {
      return this.#original.witness(thread, script, listener);
    }
    const prepared = this.#copies.prepare(thread, true);
    const { sandbox } = prepared;
    const replay = new Replay({ script, granularity: this.#rules.granularity });
    const where = () => lineIn(sandbox);
    replay.probe = {
      onMove: (move, number) => {
        sandbox.log = new MoveLog(move.shortcut);
        listener?.move(move, number, where);
      },
      onAccess: () => listener?.access(where),
      onFrontier: () => ({ id: 0, at: where() }),
      caller: () => callerIn(sandbox),
      where,
    };
    const { simulation } = this.#code;
    simulation.narrator = listener?.narrate;
    try {
      return this.#play(prepared, replay, Infinity, () => undefined);
    } finally {
      simulation.narrator = undefined;
      listener?.suspended?.(suspendedLines(sandbox));
    }
  }

  distrust(counters: Iterable<object>): void {
    for (const counter of counters) (counter as Counter).closeGaps();
    this.#code.library.ledger.settle();
  }

  #resultAt(timeouts: number, request: ReplayOrder): MoveResult[] {
    const { thread, peek, from, onward } = request;
    const { watch, simulation: { budget } } = this.#code;
    const [prepared, script] = this.#copies.resume(thread, request.script);
    const { sandbox } = prepared;
    const { serial } = sandbox;
    const results: MoveResult[] = [];
    let tallies = new Map();
    let print: Print | undefined;
    const resultAt = (frontier: Frontier): MoveResult => {
      const { ended, recorded, complete } = replay;
      const lives = !["throw", "fault", "hang"].includes(frontier.op.kind);
      this.#hangs ||= frontier.op.kind === "hang";
      const { tainted } = sandbox.log;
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
        const moveResult = resultAt(frontier);
        const move = onward(moveResult);
        if (!move) return undefined;
        results.push(moveResult);
        [tallies, print] = [new Map(), undefined];
        return move;
      }),
    });
    const spend = () => {
      if (sandbox.top) sandbox.top.spent = true;
    };
    replay.probe = {
      onMove: (move) => {
        if (!sandbox.checkpoint) prepared.opening.push(move);
        spend();
        sandbox.log = new MoveLog(
          move.shortcut,
          replay.complete ? tallies : undefined,
        );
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
    const isGuess = () => request.guessing || results.length > 0;
    sandbox.onIterations = stepless(
      replay,
      from?.site ?? NO_SITE,
      isGuess,
      this.#patience,
    );
    noteSite(from?.site ?? NO_SITE);

    sandbox.log = new MoveLog();
    watch.noteStart(sandbox, thread, this.#atoms);
    if (replay.complete) sandbox.log.tallies = tallies;
    this.#play(prepared, replay, timeouts, (result) => {
      if (!this.#subject.system.check) return undefined;
      sandbox.log.tallies = undefined;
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
        LOCAL_STATE * (results.length + 1),
    );
    // A fault that lies ahead may be the forecast's, and is found again if it is not.
    if (results.length === 0 || !replay.frontier.error) {
      results.push(resultAt(replay.frontier));
    }
    return results;
  }

  #print(
    sandbox: Sandbox,
    add: (print: Fingerprint) => void,
    mode?: "whole",
  ): Print {
    sandbox.log.tallies = undefined;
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
    if (
      !this.#original || frontier.op.kind === "hang" ||
      frontier.error?.message.includes(LOOPS_FOR_EVER)
    ) {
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

/** Returns a function that stops code which has gone on too long without a step. */
function stepless(
  replay: Replay,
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
    replay.fault(
      new Doubt(
        `The code ran on${place(last.at, "after")} ${LOOPS_FOR_EVER}`,
      ),
    );
  };
}

const { now } = Date;
