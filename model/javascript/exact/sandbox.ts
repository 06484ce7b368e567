// The bookkeeping of one copy of instrumented code: its stack, its modules, and what it has
// changed of the runtime.

import type { Shortcut } from "../../core/table.ts";
import { StartOver } from "../../errors.ts";
import { targetOf } from "../../host/memory/views.ts";
import { partNamed } from "../../host/mod.ts";
import type { Callable } from "../../host/simulation.ts";
import { main } from "../../host/workers/harness_thread.ts";
import { type Replay, STOP } from "../replay.ts";
import type { Checkpoint } from "./checkpoint.ts";
import type { Counter } from "./counters.ts";
import { dispatch } from "./dispatch.ts";
import { Entry, type Environment } from "./frames.ts";
import type { Host } from "./host.ts";
import type { Compiled, Library } from "./library.ts";
import { Modules } from "./modules.ts";
import { markSizes, ObjectRecords } from "./object_records.ts";
import { isProtected } from "./protected_built_ins.ts";
import { Scope } from "./scope.ts";
import { unwrapped } from "./wrappers.ts";

/** What one move has done to a counter. */
export interface Tally {
  /** Each is an old value and a new one. */
  readonly updates: [number, number][];
  wasReset: boolean;
}

/** What the code does between one step and the next. The instrumentation writes it, and the engine reads it. */
export class MoveLog {
  /** Whether a function with state that cannot be seen has been called. */
  tainted = false;
  /** Whether a pattern has been matched. */
  hasMatched = false;
  /** Iterations of loops. */
  iterations = 0;

  /** `tallies` is set in the last move of a replay, and not while a fingerprint reads variables. */
  constructor(
    readonly shortcut?: Shortcut,
    public tallies?: Map<Counter, Tally>,
  ) {}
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

  readonly objects: ObjectRecords = new ObjectRecords();
  /** The runtime's objects that the code has changed, with what they were. */
  readonly changed = new Map<object, PropertyDescriptorMap>();
  /** The checker's own functions that have been instantiated here, and their results. */
  readonly brought = new Map<Callable, Callable>();
  readonly parts = new Map<string, Record<string, Callable>>();
  /** The modules' top-level environments, by the id of their code. */
  readonly modules = new Map<number, Environment>();

  /** How often each function of the runtime has been called while loading. */
  readonly asked = new Map<Callable, number>();

  /** Set for good once something has happened whose effects cannot be listed. */
  blind = false;
  /** A replay begins a new one for each move. */
  log: MoveLog = new MoveLog();
  /** Called for every so many iterations of loops within one move. */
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

  /** Makes a call through `dispatch`, from a frame that cannot be seen. */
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
    const target = this.objects.bound.get(fn)?.target ??
      this.objects.proxies.get(fn)?.[0];
    return target
      ? this.isAsync(target)
      : this.objects.closures.get(fn)?.info.async !== undefined;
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
    if (typeof target === "function") this.objects.decorated.add(target);
    if (this.objects.heldByHost.has(target)) this.log.tainted = true;
    if (this.library.pinOf(target) === undefined || this.changed.has(target)) {
      return;
    }
    const { simulation } = this.library;
    if (target === Atomics && simulation.setting.contractModule !== undefined) {
      simulation.fail(
        new StartOver({ lacks: "lock code", why: "changes Atomics" }),
      );
    }
    // What is printed is taken to be unseen, which it is not once `console` is the code's own.
    if (unwrapped(target) === console) this.library.keepCountersExact();
    this.changed.set(target, Object.getOwnPropertyDescriptors(target));
  }

  /** The same for a property of it. The checker's own code depends on some that must stay. */
  touchKey(object: unknown, key: unknown): void {
    if (isProtected(object, key)) {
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
      this.objects.proxies.has(object)
        ? "all"
        : Object.keys(targetOf(object) ?? {}),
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
    const { serial, readsGlobal, changed, brought, parts, modules, linker } =
      this;
    const rewinds = [
      this.objects.mark(),
      markSizes(changed, brought, parts, modules, linker.links),
    ];
    const changes = [...this.changed.keys()]
      .map((object) =>
        [object, Object.getOwnPropertyDescriptors(object)] as const
      );

    this.linkedBefore = this.linker.links.size;
    return () => {
      for (const rewind of rewinds) rewind();
      for (const [object, descriptors] of changes) define(object, descriptors);
      Object.assign(this, {
        serial,
        readsGlobal,
        blind: false,
        top: undefined,
        log: new MoveLog(),
      });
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
  /** How the code came to the function, if that is wrapped. */
  readonly path?: string;
}
