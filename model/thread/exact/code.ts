// Instrumented code: every replay runs on a new copy of it.

import { describeThrown, Doubt, InputError } from "../../errors.ts";
import { place } from "../../lines.ts";
import type { Operation } from "../../machine/operation.ts";
import type {
  Ending,
  Frontier,
  Local,
  Script,
  Site,
  Table,
} from "../../machine/table.ts";
import { Clock, PUNCTUAL } from "../../runtime/clock.ts";
import { main } from "../../runtime/instrumented/main.ts";
import type { Callable, World } from "../../runtime/world.ts";
import type { Code, Copy, Engine, Onlooker, Rules, Subject } from "../code.ts";
import { noteSite, userCodeEnds, userCodeStarts } from "../pulse.ts";
import { NO_SITE, type Plan, Replay } from "../replay.ts";
import { sampleAssumptions } from "../assumptions.ts";
import { indirectly } from "./gate.ts";
import type { Counter } from "./counters.ts";
import { Atoms, Fingerprint } from "./fingerprint.ts";
import { bring, Realms } from "./globals.ts";
import { type Compiled, Library } from "./library.ts";
import type { Link } from "./modules.ts";
import type { Entry, Realm } from "./realm.ts";
import { Scope } from "./scope.ts";
import { ExactTable, type Runner, type Sighting } from "./table.ts";
import { Watch } from "./watch.ts";

/** Where the code comes from. */
export interface Source {
  /** Runs it in a realm, and returns its exports. */
  load(realm: Realm): Copy["exports"];
  /** The same code as it was given, if that can run beside it and has lines to show. */
  readonly original?: (subject: Subject, rules: Rules, code: Code) => Original;
}

export interface Original {
  witness: Engine["witness"];
  /** Throws if the original behaves otherwise than the table says. */
  audit(table: Table): void;
}

/** How long code may loop without a step, and how many turns on a guess. */
const MAX_SILENCE = 2_500;
const MAX_GUESSED_TURNS = 2 ** 17;
/** The most timeouts that a schedule being followed may have expire on the dot. */
const MAX_PUNCTUAL = 200;

export class ExactCode implements Code {
  readonly library: Library;
  readonly watch: Watch;
  /** The code of the function that takes a thread through its rounds. */
  routine: Compiled | undefined;
  readonly #realms: Realms;

  constructor(readonly world: World, readonly source: Source) {
    this.library = new Library(world);
    this.watch = new Watch(this.library.ledger);
    this.#realms = new Realms(this.library, {
      $$import(this: Link, specifier: string) {
        const { modules, module } = this;
        return modules.importLate(module, specifier);
      },
    });
  }

  use<T>(work: (copy: Copy) => T, judging = false): T {
    const realm = this.begin(0, PUNCTUAL);
    userCodeStarts();
    try {
      const copy = this.copyIn(realm);
      return work(judging ? this.watch.watching(realm, copy) : copy);
    } finally {
      realm.close();
      userCodeEnds();
      this.world.rethrow();
    }
  }

  lend<T extends object>(value: T): T {
    if (this.library.pinOf(value) !== undefined) return value;
    this.library.pin(value);
    if (typeof value === "function" && !this.library.bound.has(value)) {
      this.library.lent.add(value);
    }
    for (const each of Object.values(value)) {
      if (Object(each) === each) this.lend(each);
    }
    return value;
  }

  bind(target: Callable, ...args: unknown[]): Callable {
    const fn = target.bind(undefined, ...args);
    this.library.bound.set(fn, { target, self: undefined, args });
    for (const each of args) {
      if (Object(each) === each) this.lend(each as object);
    }
    return fn;
  }

  engine(subject: Subject, rules: Rules): Engine {
    return new ExactEngine(this, subject, rules);
  }

  begin(id: number, punctual: number): Realm {
    const { world } = this;
    world.id = id;
    world.clock = new Clock(punctual);
    world.seed(id);
    world.shared.beginCopy();
    return this.#realms.create();
  }

  /** `onStart` is called between `setup` and the thread. */
  copyIn(realm: Realm, onStart?: () => void, showsLines = false): Copy {
    const drain = () => (realm.parts.get("loop")?.drain as Callable)?.();
    const exports = this.source.load(realm);
    drain();
    return {
      exports,
      fresh: true,
      call: (fn, args) => {
        const scope = new Scope(realm, this.library.compileOwn(main));
        const result = indirectly({
          realm,
          scope,
          fn,
          self: exports,
          args,
          target: undefined,
        });
        drain();
        return result;
      },
      bring: (fn, shown) =>
        shown && showsLines ? this.lend(fn) : bring(realm, fn) as typeof fn,
      run: (routine, args) => {
        const [start, steps] = [main, routine].map((fn) => bring(realm, fn));
        this.routine = this.library.compileOwn(routine);
        onStart!();
        return start(this.#realms.host, steps, args);
      },
    };
  }
}

class ExactEngine implements Engine {
  readonly loops = [];
  readonly #code: ExactCode;
  readonly #subject: Subject;
  readonly #rules: Rules;
  readonly #original: Original | undefined;
  readonly #atoms = new Atoms();
  readonly #sites = new Map<string, Site>();

  constructor(code: ExactCode, subject: Subject, rules: Rules) {
    this.#code = code;
    this.#subject = subject;
    this.#rules = rules;
    this.#original = code.source.original?.(subject, rules, code);
  }

  table(following = 0): ExactTable {
    const punctual = Math.min(Math.max(following, PUNCTUAL), MAX_PUNCTUAL);
    const runner: Runner = {
      ledger: this.#code.library.ledger,
      run: (...args) => this.#sight(punctual, ...args),
      explain: (...args) => this.#explain(...args),
      audit: (table) => {
        this.#code.library.ledger.settle();
        this.#original?.audit(table);
      },
    };
    return new ExactTable(this.#subject.program, this.#rules, runner);
  }

  witness(thread: number, script: Script, onlooker?: Onlooker): Replay {
    if (this.#original) return this.#original.witness(thread, script, onlooker);
    const realm = this.#code.begin(thread + 1, Infinity);
    const replay = new Replay({ script, grain: this.#rules.grain });
    const where = () => replay.where();
    replay.probe = {
      onMove: (move, number) => {
        realm.leap = move.leap;
        onlooker?.move(move, number, where);
      },
      onAccess: () => onlooker?.access(where),
      onFrontier: () => ({ id: 0, at: where() }),
      caller: () => this.#caller(realm),
    };
    return this.#play(realm, replay, true, () => {}, () => undefined);
  }

  assumptions(table: Table): string[] {
    return sampleAssumptions(table);
  }

  distrust(counters: Iterable<object>): void {
    for (const counter of counters) (counter as Counter).closeGaps();
    this.#code.library.ledger.settle();
  }

  #sight(
    punctual: number,
    thread: number,
    plan: Omit<Plan, "grain">,
    from: Local | undefined,
    guessing: boolean,
  ): Sighting {
    const { watch } = this.#code;
    const realm = this.#code.begin(thread + 1, punctual);
    const replay = new Replay({ ...plan, grain: this.#rules.grain });
    const tallies = new Map();
    let print: Fingerprint | undefined;
    const capture = (add: (print: Fingerprint) => void) => {
      realm.tallies = undefined;
      add(print = new Fingerprint(realm, this.#atoms));
      print.complete();
    };
    const spend = () => {
      if (realm.top) realm.top.spent = true;
    };
    replay.probe = {
      onMove: (move) => {
        spend();
        realm.leap = move.leap;
        realm.tainted = false;
        realm.turns = 0;
        if (replay.complete) realm.tallies = tallies;
      },
      onAccess: spend,
      onFrontier: (_: Operation, kept) => {
        capture((print) => {
          print.stack(kept);
          print.surroundings();
          watch.add(realm, print);
        });
        return this.#siteOf(realm);
      },
      caller: () => this.#caller(realm),
    };
    realm.onTurns = stepless(
      replay,
      this.#subject,
      from?.site ?? NO_SITE,
      guessing,
    );
    noteSite(from?.site ?? NO_SITE);

    const onStart = () => {
      realm.tainted = false;
      watch.noteStart(realm, thread, this.#atoms);
      if (replay.complete) realm.tallies = tallies;
    };
    this.#play(realm, replay, false, onStart, (result) => {
      if (!this.#subject.program.check) return undefined;
      realm.tallies = undefined;
      const changed = watch.changed(realm, thread, this.#atoms);
      if (result === undefined && !changed) return undefined;
      if (Object(result) === result) realm.library.expose("all");
      capture((print) => print.values([result, changed]));
      return { result, changed };
    });
    const lives = !["throw", "fault"].includes(replay.frontier.op.kind);
    return {
      replay,
      print: lives ? print : undefined,
      tallies,
      tainted: realm.tainted,
    };
  }

  #play(
    realm: Realm,
    replay: Replay,
    showsLines: boolean,
    onStart: () => void,
    onEnd: (result: unknown) => Ending | undefined,
  ): Replay {
    const { world } = this.#code;
    let started = false;
    const start = () => {
      world.rethrow();
      onStart();
      started = true;
      world.thread = realm.replay = replay;
    };
    userCodeStarts();
    try {
      return replay.run(() => {
        try {
          const copy = this.#code.copyIn(realm, start, showsLines);
          return onEnd(this.#subject.start(copy, world.id));
        } catch (thrown) {
          if (started || thrown instanceof Doubt) throw thrown;
          throw new Doubt(
            `Thread ${world.id} fails to load the code and set it up: ${
              describeThrown(thrown)
            }`,
          );
        }
      });
    } finally {
      world.thread = undefined;
      realm.close();
      userCodeEnds();
    }
  }

  #explain(thread: number, script: Script, frontier: Frontier): Frontier {
    if (!this.#original || frontier.error?.message.includes(LOOPS_FOR_EVER)) {
      return frontier;
    }
    if (script.some(({ moves }) => moves.some(({ leap }) => leap))) {
      return frontier;
    }
    const replay = this.#original.witness(thread, script);
    return replay.complete && replay.frontier.op.kind === frontier.op.kind
      ? replay.frontier
      : frontier;
  }

  #siteOf({ top }: Realm): Site {
    const entries: Entry[] = [];
    for (let entry = top; entry; entry = entry.below) entries.unshift(entry);
    const names = entries.map(({ scope, site }) => `${scope.code.id}.${site}`);
    const key = names.join();
    if (this.#sites.has(key)) return this.#sites.get(key)!;

    const infos = entries.map(({ scope: { code }, site }) => ({
      ...code.unit.sites[site],
      code,
    }));
    const inner = infos.findLast(({ code, line }) => code.file && line);
    const at = inner && { file: inner.code.file!, line: inner.line! };
    // The loop of rounds is none of the user's. Where a site is not listed, any may be.
    const depth = infos.findIndex(({ code, loop, line }) =>
      (loop !== undefined || !line) && code !== this.#code.routine
    );
    const loop = depth < 0
      ? undefined
      : `${names.slice(0, depth)} ${infos[depth].code.id} ${infos[depth].loop}`;
    this.#sites.set(key, { id: this.#sites.size + 1, at, loop });
    return this.#sites.get(key)!;
  }

  #caller({ top }: Realm): ReturnType<Replay["caller"]> {
    let id = 0;
    for (let entry = top; entry; entry = entry.below) {
      id = (31 * id + entry.site) % 65_521;
    }
    return {
      id,
      sizesTimeout: top?.scope.code.unit.sites[top.site]?.sizesTimeout ?? false,
    };
  }
}

const LOOPS_FOR_EVER = "without taking a step: it seems to loop forever";

/** Returns a function that stops code which has gone on too long without a step. */
function stepless(
  replay: Replay,
  { program }: Subject,
  last: Site,
  guessing: boolean,
): (turns: number) => void {
  let since = 0;
  return (turns) => {
    if (turns === 2 ** 16) since = performance.now();
    const isOver = guessing && turns >= MAX_GUESSED_TURNS && replay.complete;
    if (!isOver && performance.now() - since < MAX_SILENCE) return;
    const Problem = program.kind === "variant" && !guessing
      ? InputError
      : Doubt;
    replay.fault(
      new Problem(
        `The code ran on${place(last.at, "after")} ${LOOPS_FOR_EVER}`,
      ),
    );
  };
}
