// Instrumented code, and the copies of it that `setup`, `check` and each thread run on.

import { natureOf } from "../../host/natives.ts";

import { patch } from "../../host/patch.ts";
import type { Table } from "../../core/table.ts";
import { lingerer, main } from "../../host/workers/harness_thread.ts";
import type { Callable, Simulation } from "../../host/simulation.ts";
import type { Graph } from "../source/graph.ts";
import type { Code, Copy, Engine, Rules, Scenario } from "../mod.ts";
import { userCodeEnds, userCodeStarts } from "../heartbeat.ts";
import { ExactEngine } from "./engine.ts";
import { Host } from "./host.ts";
import { type Compiled, Library } from "./library.ts";
import { Sandbox } from "./sandbox.ts";
import { Watch } from "./watch.ts";

/** Where the code comes from. */
export interface Source {
  /** The modules that have been read, if it comes from files. */
  readonly graph?: Graph;
  /** Runs it in a sandbox, and returns its exports. */
  load(sandbox: Sandbox): Copy["exports"];
  /** The same code as it was given, if that can run beside it and has lines to show. */
  readonly original?: (subject: Scenario, rules: Rules, code: Code) => Original;
}

export interface Original {
  witness: Engine["witness"];
  /** Throws if the original behaves otherwise than the table says. */
  audit(table: Table): void;
}

export class ExactCode implements Code {
  readonly library: Library;
  readonly host: Host;
  readonly watch: Watch;
  /** The code of the function that takes a thread through its rounds. */
  routine: Compiled | undefined;

  constructor(readonly simulation: Simulation, readonly source: Source) {
    this.library = new Library(simulation, source.graph);
    this.watch = new Watch(this.library.ledger);
    this.host = new Host(this.library);
    simulation.onChange = (buffer) => this.host.current.mayChange(buffer);
    simulation.onLearn = () => this.library.ledger.outdated = true;
  }

  use<T>(work: (copy: Copy) => T, judging = false): T {
    const sandbox = this.begin(0);
    userCodeStarts();
    try {
      const copy = this.copyIn(sandbox, false);
      return work(judging ? this.watch.watching(sandbox, copy) : copy);
    } finally {
      sandbox.close();
      userCodeEnds();
      this.simulation.rethrow();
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

  engine(subject: Scenario, rules: Rules): Engine {
    return new ExactEngine(this, subject, rules);
  }

  /**
   * Runs `work` while a function's text is the one that it was written with, as programs
   * make workers from that. The engine converts functions to strings with no call through `dispatch`.
   */
  withOriginalText<T>(work: () => T): T {
    const real = Function.prototype.toString;
    const { host } = this;
    const { toString } = {
      toString(this: Callable): string {
        return host.current?.objects.closures.get(this)?.info.text ??
          real.call(this);
      },
    };
    // This lists the real function before it is replaced.
    natureOf(real);
    const restore = patch(Function.prototype, {
      toString: this.lend(toString),
    });
    try {
      return work();
    } finally {
      restore();
    }
  }

  /** Starts a new copy, for the thread with this id or else for 0. */
  begin(id: number): Sandbox {
    this.simulation.beginCopy(id);
    return this.host.current = new Sandbox(this.library, this.host);
  }

  copyIn(sandbox: Sandbox, showsLines: boolean): Copy {
    const loop = () => sandbox.parts.get("loop");
    const exports = this.source.load(sandbox);
    loop()?.drain();
    return {
      exports,
      fresh: true,
      call: (fn, args) => {
        const result = sandbox.callUnseen(fn, exports, args);
        loop()?.drain();
        return result;
      },
      countTasks: () => loop()?.countTasks() ?? 0,
      linger: () => sandbox.bring(lingerer)(this.host.kernel),
      bring: (fn, shown) =>
        shown && showsLines ? this.lend(fn) : sandbox.bring(fn) as typeof fn,
    };
  }

  /** A function that runs a harness's thread, and all that it will be handed. */
  routineIn(
    sandbox: Sandbox,
    routine: Callable,
    args: unknown[],
  ): [() => unknown, unknown[]] {
    const [start, steps] = [main, routine].map((fn) => sandbox.bring(fn));
    this.routine = this.library.compileOwn(routine);
    // It is cheaper to have at the checkpoint than to make in every replay.
    if (this.library.mayBeAsync) sandbox.part("promises");
    return [() => start(this.host.kernel, steps, args), [
      start,
      steps,
      args,
    ]];
  }
}
