// The bookkeeping of one copy of instrumented code: its stack, and all that the engine
// knows about its objects but will not tell.

import { BeyondContract } from "../../errors.ts";
import type { Shortcut } from "../../state/table.ts";
import type { KeyedIterator } from "../../runtime/iterators.ts";
import { main } from "../../runtime/parts/main.ts";
import { partNamed } from "../../runtime/registry.ts";
import type { Callable } from "../../runtime/simulation.ts";
import { targetOf } from "../../runtime/views.ts";
import type { FunctionInfo } from "../../source/unit.ts";
import { type Replay, STOP } from "../replay.ts";
import type { Checkpoint } from "./checkpoint.ts";
import { Modules } from "./modules.ts";
import type { Counter } from "./counters.ts";
import type { Bound, Compiled, Library } from "./library.ts";
import { dispatch } from "./gate.ts";
import type { Host } from "./host.ts";
import { isLeanedOn } from "./leaned_on.ts";
import { Scope } from "./scope.ts";
import { unshielded } from "./shields.ts";

/**
 * Gives a variable's value by its index, and throws if it is not initialised. With the
 * complement of the index it sets the variable.
 */
export type Reader = (index: number, value?: unknown) => unknown;

/** One run of a block or of a function, with its variables. */
export interface Environment {
  readonly code: Compiled;
  readonly id: number;
  readonly outer: Environment | undefined;
  /** How many environments its sandbox had made before it. */
  readonly serial: number;
  readonly read: Reader;
  /** The environment of the function that it is in, which alone has the rest. */
  readonly frame: Environment;
  readonly fn: FunctionInfo | undefined;
  readonly temps: readonly unknown[];
  /** Of a generator: where it last yielded, and whether it has ended. */
  readonly paused: Position | undefined;
  readonly finished: boolean;
  /** Of a module: which variables have been read, by index. */
  readonly wasRead: boolean[];
}

export interface Position {
  readonly scope: Environment;
  readonly site: number;
}

/** A frame that is at a site, and what it has called there. */
export class Entry implements Position {
  /** The function that may enter straight from here. An accessor can be any. */
  expects: FunctionInfo | "any" | undefined;
  /** The frame that did. Any other frame above has something unseen beneath it. */
  entered: Environment | undefined;
  constructs = false;
  /** Whether the callee is the checker's, and may take one step with no state but `held`. */
  leaf = false;
  /** Whether it has taken that step. */
  spent = false;
  /** What the callee has been given, where no frame of its own shows that. */
  held: readonly unknown[] | undefined;

  constructor(
    readonly below: Entry | undefined,
    readonly scope: Environment,
    readonly site: number,
  ) {}
}

export interface Closure {
  readonly info: FunctionInfo;
  readonly scope: Environment;
  readonly home?: object;
}

/** The private fields that one class has given an object. */
export interface Brand {
  readonly owner: Closure;
  readonly fields: readonly (number | undefined)[];
  readonly read: Reader;
}

export interface GeneratorState {
  readonly closure: Closure;
  /** Its `this` and arguments until it starts, and then what `return` was given. */
  held: readonly unknown[];
  frame: Environment | undefined;
  running: boolean;
  /** Set if it may have been started unseen. */
  lost: boolean;
}

/** What one move has done to a counter. */
export interface Tally {
  /** Each is an old value and a new one. */
  readonly updates: [number, number][];
  wasReset: boolean;
}

export class Sandbox {
  /** The innermost site. */
  top: Entry | undefined;
  replay: Replay | undefined;
  readonly global: Record<PropertyKey, unknown>;
  readonly linker: Modules = new Modules(this);
  checkpoint: Checkpoint | undefined;
  /** How many environments it has made, and how many modules it had linked at its checkpoint. */
  serial = 0;
  linkedBefore = 0;
  /** Whether the global object, or a variable that the code put on it, has been read. */
  readsGlobal = false;

  readonly closures = new Map<unknown, Closure>();
  readonly bound = new Map<unknown, Bound>();
  readonly brands = new Map<object, Brand[]>();
  readonly generators = new Map<unknown, GeneratorState>();
  /** Each has its target and handler. */
  readonly proxies = new Map<unknown, readonly unknown[]>();
  readonly namespaces = new Set<unknown>();
  readonly keyedIterators: KeyedIterator[] = [];
  /** The keys of weak collections, unless those cannot be known. */
  weakKeys: Set<unknown> | undefined = new Set();
  /** Typed arrays and functions that may have been given properties, or their prototypes. */
  readonly decorated = new Set<unknown>();
  /** The runtime's objects that the code has changed, with what they were. */
  readonly changed = new Map<object, PropertyDescriptorMap>();
  /** The checker's own functions that have been instantiated here, and their results. */
  readonly brought = new Map<Callable, Callable>();
  readonly parts = new Map<string, Record<string, Callable>>();
  /** The modules' top-level environments, by the id of their code. */
  readonly modules = new Map<number, Environment>();
  /** How often each function of the runtime has been called while loading. */
  readonly asked = new Map<Callable, number>();

  /** What has been given to, or made by, functions with state that cannot be seen. */
  readonly entrusted = new Set<unknown>();
  /** After how many steps a pattern was last matched. */
  matchedAt: number | undefined;
  /** Whether such a function has been called since the last move. */
  tainted = false;
  /** Set for good once something has happened whose effects cannot be listed. */
  blind = false;

  /** Set in the last move of a replay, and not while a fingerprint reads variables. */
  tallies: Map<Counter, Tally> | undefined;
  shortcut: Shortcut | undefined;
  /** Iterations of loops since the last step. */
  iterations = 0;
  /** Called for every so many of those. */
  onIterations: (iterations: number) => void = () => {};

  constructor(readonly library: Library, readonly host: Host) {
    this.global = Object.create(host.globals);
  }

  /** Runs compiled code in this copy. `link` is what it knows as `$$m`. */
  evaluate(code: Compiled, link?: unknown): unknown {
    return code.evaluate(new Scope(this, code), link);
  }

  /** This copy's version of a function of the checker's that closes over nothing. */
  bring(fn: Callable, isPart = false): Callable {
    if (!this.brought.has(fn)) {
      this.brought.set(
        fn,
        this.evaluate(this.library.compileOwn(fn, isPart)) as Callable,
      );
    }
    return this.brought.get(fn)!;
  }

  /** It is made on first use. */
  part(name: string): Record<string, Callable> {
    if (!this.parts.has(name)) {
      // It takes no step, so it needs no place on the stack, and must not seem to have one.
      const { top } = this;
      this.top = undefined;
      this.parts.set(name, this.bring(partNamed(name), true)(this.host.kernel));
      this.top = top;
    }
    return this.parts.get(name)!;
  }

  /** Makes a call through the gate, from a frame that cannot be seen. */
  callUnseen(
    fn: Callable,
    self: unknown,
    args: unknown[],
    target?: Callable,
  ): unknown {
    const scope = this.top?.scope ??
      new Scope(this, this.library.compileOwn(main));
    const entry = this.push(scope, 0);
    try {
      return dispatch({ sandbox: this, fn, self, args, target });
    } finally {
      this.top = entry.below;
    }
  }

  /** Whether a function is async or leads to one. Though it has been lowered, it is no constructor. */
  isAsync(fn: unknown): boolean {
    const target = this.bound.get(fn)?.target ?? this.proxies.get(fn)?.[0];
    return target
      ? this.isAsync(target)
      : this.closures.get(fn)?.info.async !== undefined;
  }

  /** Notes that a frame is at a site. The caller must set `top` back. */
  push(scope: Environment, site: number): Entry {
    if (this.replay?.stopped) throw STOP;
    return this.top = new Entry(this.top, scope, site);
  }

  /** To be called before an object's properties may change. */
  touch(object: unknown): void {
    if (Object(object) !== object) return;
    const target = object as object;
    this.checkpoint?.touch(target);
    if (typeof target === "function") this.decorated.add(target);
    if (this.entrusted.has(target)) this.tainted = true;
    if (this.library.pinOf(target) === undefined || this.changed.has(target)) {
      return;
    }
    const { simulation } = this.library;
    if (target === Atomics && simulation.facts.contractModule !== undefined) {
      simulation.fail(new BeyondContract("changes Atomics"));
    }
    // What is printed is taken to be unseen, which it is not once `console` is the code's own.
    if (unshielded(target) === console) this.library.keepCountersExact();
    this.changed.set(target, Object.getOwnPropertyDescriptors(target));
  }

  /** The same for a property of it. The checker's own code leans on some that must stay. */
  touchKey(object: unknown, key: unknown): void {
    if (isLeanedOn(object, key)) {
      this.library.simulation.doubt(
        `changes the built-in property ${String(key)}`,
      );
    }
    this.touch(object);
  }

  /** To be called before an object's properties are copied, where no instrumentation sees it. */
  exposeKeys(object: unknown): void {
    // To ask a proxy would run its traps once too often.
    this.library.expose(
      this.proxies.has(object) ? "all" : Object.keys(targetOf(object) ?? {}),
    );
  }

  /** To be called before a value is handed to one of the runtime's functions. */
  mayChange(value: unknown): void {
    if (typeof value === "object" && value !== null) {
      this.checkpoint?.touch(value);
    }
  }

  /** Returns a function that forgets all that is noted from now on, and runs this copy again. */
  mark(): () => void {
    const { serial, keyedIterators: { length }, readsGlobal } = this;
    const weakKeys = this.weakKeys!;
    const lists = [
      this.closures,
      this.bound,
      this.brands,
      this.generators,
      this.proxies,
      this.decorated,
      this.changed,
      this.brought,
      this.parts,
      this.modules,
      this.entrusted,
      this.linker.links,
      weakKeys,
    ] as (Map<unknown, unknown> | Set<unknown>)[];
    const sizes = lists.map(({ size }) => size);
    const changes = [...this.changed.keys()]
      .map((object) =>
        [object, Object.getOwnPropertyDescriptors(object)] as const
      );

    this.linkedBefore = this.linker.links.size;
    return () => {
      lists.forEach((list, i) => truncate(list, sizes[i]));
      for (const [object, descriptors] of changes) define(object, descriptors);
      this.keyedIterators.length = length;
      Object.assign(this, {
        serial,
        weakKeys,
        readsGlobal,
        blind: false,
        iterations: 0,
      });
      this.top =
        this.tallies =
        this.shortcut =
        this.matchedAt =
          undefined;
    };
  }

  /** Puts the runtime's objects back as they were. */
  close(): void {
    for (const [object, descriptors] of this.changed) {
      define(object, descriptors);
    }
  }
}

/** Gives an object these properties and no others. */
function define(object: object, descriptors: PropertyDescriptorMap): void {
  for (const key of ownKeys(object)) {
    if (!hasOwn(descriptors, key)) deleteProperty(object, key);
  }
  for (const key of ownKeys(descriptors)) {
    defineProperty(object, key, descriptors[key as string]);
  }
}

function truncate(
  list: Map<unknown, unknown> | Set<unknown>,
  size: number,
): void {
  if (list.size === size) return;
  let index = 0;
  for (const key of list.keys()) if (index++ >= size) list.delete(key);
}

const { defineProperty, deleteProperty, ownKeys } = Reflect;
const { hasOwn } = Object;

export interface Call {
  readonly sandbox: Sandbox;
  readonly fn: Callable;
  // deno-lint-ignore no-explicit-any
  readonly self: any;
  // deno-lint-ignore no-explicit-any
  readonly args: any[];
  /** Set under `new`. */
  readonly target: Callable | undefined;
  /** How the code came to the function, if that is shielded. */
  readonly path?: string;
}
