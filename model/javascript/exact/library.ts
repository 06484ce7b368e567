// What one check knows of instrumented code, whichever copy of it is running.

import { runInThisContext } from "node:vm";
import type { SourceLine } from "../../core/lines.ts";
import { natureOf } from "../../host/natives.ts";
import type { Callable, Simulation } from "../../host/simulation.ts";
import type { Graph } from "../source/graph.ts";
import { instrumentExpression } from "../source/instrument.ts";
import type { Unit } from "../source/unit.ts";
import { Unsupported } from "../../errors.ts";
import { NO_FILE, STAND_IN } from "../../core/own_files.ts";
import { Counter, Ledger } from "./counters.ts";

/** A unit, ready to run. */
export interface Compiled {
  readonly id: number;
  readonly unit: Unit;
  /** Missing for code that was instrumented from a function's text. */
  readonly file: string | undefined;
  /** Whether it is a function of the checker's. */
  readonly isOwn: boolean;
  /** By index in `unit.counters`. */
  readonly counters: readonly Counter[];
  readonly evaluate: (scope: unknown, link?: unknown) => unknown;
}

/** A function that `bind` made. */
export interface Bound {
  readonly target: Callable;
  readonly self: unknown;
  readonly args: readonly unknown[];
}

export interface Answer {
  readonly value?: unknown;
  readonly thrown?: unknown;
}

/** Instrumenting is slow and has no effect, so the checker's own functions share theirs. */
const ownUnits = new WeakMap<Callable, Unit>();
const evaluators = new WeakMap<Unit, Compiled["evaluate"]>();

export class Library {
  readonly ledger: Ledger = new Ledger();
  /** The counters that are public properties, by key. */
  readonly properties = new Map<PropertyKey, Counter>();
  /** The checker's functions that threads may call, and those among them that are bound. */
  readonly lent = new WeakSet<object>();
  readonly bound = new WeakMap<object, Bound>();
  /** What the runtime's functions have answered, to queries and while the first copy loaded. */
  readonly answers = new Map<string, Answer>();
  /** Whether any of the user's code makes promises or timers. */
  mayBeAsync = false;

  readonly #compiled = new Map<Unit, Compiled>();
  readonly #texts = new Map<string, Unit>();
  /** Objects that outlive a copy, each with a number of its own. */
  readonly #pins = new WeakMap<object, number>();
  #pinned = 0;
  #areCountersExact = false;
  #destructured: Set<string> | "all" = new Set();

  constructor(
    readonly simulation: Simulation,
    readonly graph: Graph | undefined,
  ) {}

  /** Throws `Unsupported` if the engine will not have the instrumented text. */
  compile(unit: Unit, file?: string, isOwn = false): Compiled {
    let compiled = this.#compiled.get(unit);
    if (compiled) return compiled;
    if (!evaluators.has(unit)) evaluators.set(unit, evaluator(unit, file));
    const counters = unit.counters.map(({ name, line, property }) => {
      const at: SourceLine | undefined = file ? { file, line } : undefined;
      const counter = (property && this.properties.get(name)) ||
        new Counter(name, at, this.ledger);
      if (property) this.properties.set(name, counter);
      return counter;
    });
    const { size: id } = this.#compiled;
    compiled = {
      id,
      unit,
      file,
      isOwn,
      counters,
      evaluate: evaluators.get(unit)!,
    };
    this.#compiled.set(unit, compiled);
    this.expose(unit.destructured);
    this.mayBeAsync ||= file !== undefined &&
      (unit.globals.has("Promise") || unit.globals.has("$$async"));
    if (this.#areCountersExact) this.keepCountersExact();
    return compiled;
  }

  /** For a function of the checker's that closes over nothing. */
  compileOwn(fn: Callable, isPart = false): Compiled {
    if (!ownUnits.has(fn)) {
      const unit = instrumentExpression(String(fn), {
        strict: true,
        isOwn: true,
      });
      ownUnits.set(fn, unit);
      evaluators.set(unit, evaluator(unit, isPart ? STAND_IN : NO_FILE));
    }
    return this.compile(ownUnits.get(fn)!, undefined, true);
  }

  /** For an expression that the code has put together itself. */
  compileText(text: string): Compiled {
    if (!this.#texts.has(text)) {
      this.#texts.set(text, instrumentExpression(text));
    }
    return this.compile(this.#texts.get(text)!);
  }

  /** Notes properties that can be read where no instrumentation reports it. */
  expose(keys: Iterable<string> | "all"): void {
    const known = this.#destructured;
    if (keys === "all") this.#destructured = "all";
    else if (known !== "all") { for (const key of keys) known.add(key); }
    for (const [key, counter] of this.properties) {
      if (this.isExposed(key as string)) counter.keepExact();
    }
  }

  keepCountersExact(): void {
    this.#areCountersExact = true;
    for (const { counters, unit } of this.#compiled.values()) {
      counters.forEach((counter, i) =>
        unit.counters[i].isPrinted && counter.keepExact()
      );
    }
  }

  isExposed(key: string): boolean {
    return this.#destructured === "all" || this.#destructured.has(key);
  }

  /** The number of an object that is the runtime's or the checker's, if it is. */
  pinOf(value: object): number | undefined {
    return this.#pins.get(value) ??
      (natureOf(value) ? this.pin(value) : undefined);
  }

  pin(value: object): number {
    if (!this.#pins.has(value)) this.#pins.set(value, this.#pinned++);
    return this.#pins.get(value)!;
  }
}

function evaluator({ code }: Unit, file = NO_FILE): Compiled["evaluate"] {
  try {
    return runInThisContext(code, { filename: file });
  } catch (error) {
    throw new Unsupported(
      `syntax that this engine lacks in ${file} (${error})`,
    );
  }
}
