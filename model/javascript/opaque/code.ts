// Code that cannot be instrumented. There is one copy of it, which all threads and all
// replays share, and it is known only by the steps that it takes.

import {
  type Edge,
  NO_SITE,
  type Script,
  scriptOf,
  type Site,
  type Table,
} from "../../core/table.ts";
import { describeLoop, type FoldedLoop } from "../../core/wording.ts";
import { Doubt } from "../../errors.ts";
import { Clock } from "../../host/clock/clock.ts";
import { RandomDraws } from "../../host/clock/random.ts";
import { packResult } from "../../host/ports/clone.ts";
import type { Callable, Simulation } from "../../host/simulation.ts";
import { userCodeEnds, userCodeStarts } from "../heartbeat.ts";
import type {
  Code,
  Copy,
  Engine,
  ReplayListener,
  Rules,
  Scenario,
} from "../mod.ts";
import { type Plan, Replay } from "../replay.ts";
import { lineOf, userFrames } from "../stack.ts";
import { arrives, leaves, pathThrough } from "./audit.ts";
import { swapGlobals } from "./globals.ts";
import { Folder } from "./loops.ts";
import { OpaqueTable } from "./table.ts";

export class OpaqueCode implements Code {
  exports: Copy["exports"] = {};
  /** Whether the user's code is running, and so must find the stand-ins. */
  active = false;
  #isSetUp = false;

  /** `why` says what kept it from being instrumented. */
  constructor(readonly simulation: Simulation, readonly why: string) {}

  /** Returns a function that swaps them back. */
  swapGlobals(): () => void {
    return swapGlobals(() => this.active ? this.simulation : undefined);
  }

  use<T>(work: (copy: Copy) => T): T {
    try {
      return work(this.copy(!this.#isSetUp));
    } finally {
      this.#isSetUp = true;
      this.simulation.rethrow();
    }
  }

  lend<T>(value: T): T {
    return value;
  }

  bind(fn: Callable, ...args: unknown[]): Callable {
    return fn.bind(undefined, ...args);
  }

  engine(subject: Scenario, rules: Rules): Engine {
    return new OpaqueEngine(this, subject, rules, false);
  }

  copy(fresh: boolean): Copy {
    const { exports } = this;
    return {
      exports,
      fresh,
      call: (fn, args) => this.#running(() => fn.apply(exports, args)),
      bring: (fn) => fn,
      countTasks: () => 0,
      linger: () => undefined,
    };
  }

  run(replay: Replay, [routine, args]: ReturnType<Scenario["start"]>): unknown {
    return this.#running(() => {
      this.simulation.thread = replay;
      const { done, value } = routine(...args).next();
      if (done) return value;
      value.then(undefined, () => {});
      return replay.veto(this.asynchronous());
    });
  }

  asynchronous(): Doubt {
    return new Doubt(
      `The code is async, and only instrumented code can be. This is not (${this.why})`,
    );
  }

  #running<T>(work: () => T): T {
    this.active = true;
    userCodeStarts();
    try {
      return work();
    } finally {
      this.active = false;
      this.simulation.thread = undefined;
      userCodeEnds();
    }
  }
}

class OpaqueEngine implements Engine {
  readonly #code: OpaqueCode;
  readonly #subject: Scenario;
  readonly #rules: Rules;
  /** Whether each replay is to run `setup` again, as for instrumented code. */
  readonly #fresh: boolean;
  readonly #folder: Folder;
  readonly #sites = new Map<string, Site>();

  constructor(
    code: OpaqueCode,
    subject: Scenario,
    rules: Rules,
    fresh: boolean,
  ) {
    this.#code = code;
    this.#subject = subject;
    this.#rules = rules;
    this.#fresh = fresh;
    this.#folder = new Folder(subject.system.memory);
  }

  get loops(): FoldedLoop[] {
    return this.#folder.folded;
  }

  table(): OpaqueTable {
    const { system, forgets } = this.#subject;
    const run = this.#replay.bind(this);
    return new OpaqueTable(system, this.#rules, this.#folder, run, forgets);
  }

  witness(thread: number, script: Script, listener?: ReplayListener): Replay {
    return this.#replay(thread, { script }, true, listener);
  }

  /** Whether the code ends up where an edge does. */
  agrees(edge: Edge): boolean {
    const script = scriptOf(pathThrough(edge));
    return arrives(this.#replay(edge.from.thread, { script }, false), edge.to);
  }

  get assumptions(): string[] {
    const unseen = this.#subject.system.bytes
      ? ", and makes no plain access through a view from before the check"
      : "";
    return [
      `The code keeps no state outside the thread that runs it${unseen}. It is not instrumented (${this.#code.why}).`,
      ...this.loops.map(describeLoop),
    ];
  }

  distrust(): void {}

  #replay(
    thread: number,
    plan: Omit<Plan, "granularity">,
    locate: boolean,
    listener?: ReplayListener,
  ): Replay {
    const { simulation } = this.#code;
    const replay = new Replay({
      ...plan,
      granularity: this.#rules.granularity,
      budget: this.#code.simulation.budget,
    });
    const where = () => replay.where();
    replay.probe = {
      onMove: listener &&
        ((move, number) => listener.move(move, number, where)),
      onAccess: listener && (() => listener.access(where)),
      onFrontier: () => locate ? this.#site() : NO_SITE,
      caller: () => ({ id: 0, sizesTimeout: false }),
    };
    simulation.id = thread + 1;
    simulation.clock = new Clock();
    simulation.random = new RandomDraws(simulation);
    if (listener) simulation.clock.timeoutsInARow = Infinity;
    if (this.#fresh) simulation.shared.beginCopy();
    replay.run(() => {
      const copy = this.#code.copy(this.#fresh);
      const result = this.#code.run(
        replay,
        this.#subject.start(copy, simulation.id),
      );
      return result !== undefined && this.#subject.system.check
        ? { result: packResult(simulation, result) }
        : undefined;
    });
    if (simulation.inherits && locate) {
      simulation.shared.inspect(replay.frontier.site.at);
    }
    return replay;
  }

  #site(): Site {
    const frames = userFrames();
    const key = frames.map((frame) =>
      `${frame.getFileName()}:${frame.getLineNumber()}:${frame.getColumnNumber()}`
    ).join();
    if (!this.#sites.has(key)) {
      this.#sites.set(key, { id: this.#sites.size + 1, at: lineOf(frames) });
    }
    return this.#sites.get(key)!;
  }
}

/** Thrown when functions do not behave as their text does. */
export class TextMisleads extends Error {}

/**
 * Functions whose text has been instrumented, as they were given. Only they know their
 * lines, and only they can show that a name in the text is not the global it seems.
 */
export function originalOf(
  exports: object,
  subject: Scenario,
  rules: Rules,
  { simulation }: Code,
): {
  witness: Engine["witness"];
  audit(table: Table): void;
} {
  const code = new OpaqueCode(simulation, "");
  code.exports = exports;
  const engine = new OpaqueEngine(code, subject, rules, true);
  const swapped = <T>(work: () => T): T => {
    const restore = code.swapGlobals();
    try {
      return work();
    } finally {
      restore();
    }
  };
  const audited = new WeakSet<object>();
  return {
    witness: (...args) => swapped(() => engine.witness(...args)),
    audit: (table) =>
      swapped(() => {
        for (const leaf of leaves(table)) {
          const path = pathThrough(leaf);
          if (
            audited.has(leaf) || path.some(({ shortcut }) => shortcut) ||
            ["fault", "hang"].includes(leaf.to.op.kind)
          ) continue;
          audited.add(leaf);
          if (!engine.agrees(leaf)) throw new TextMisleads();
        }
      }),
  };
}
