// A thread's whole state as a list of integers: its frames, their sites and live
// variables, and all the heap that those reach. Objects are numbered in the order in
// which they are met, so two states have one fingerprint exactly when they are alike
// but for addresses. Whatever cannot be seen into makes the fingerprint `isPartial`.

import type { Clock } from "../../host/clock/clock.ts";
import { targetOf } from "../../host/memory/views.ts";
import type { Binding } from "../source/unit.ts";
import type { Checkpoint } from "./checkpoint.ts";
import type { Counter } from "./counters.ts";
import type { Entry, Environment, Position, Reader } from "./frames.ts";
import { type Kind, kindOf, KINDS } from "./kinds.ts";
import type { Closure } from "./object_records.ts";
import type { Sandbox } from "./sandbox.ts";

enum Tag {
  End,
  Undefined,
  Null,
  False,
  True,
  Small,
  Atom,
  Symbol,
  Pinned,
  Object,
  Uninitialised,
  Counter,
  Time,
  Seen,
  Accessor,
  Closure,
  Old,
  Changed,
}

const UNINITIALISED = Symbol();
const BORN_WITH = new Set<PropertyKey>([
  "length",
  "name",
  "arguments",
  "caller",
]);

/** Gives each number, bigint and string an integer, for all fingerprints of a table. */
export class Atoms {
  readonly #ids = new Map<unknown, number>();

  idOf(value: unknown): number {
    const key = Object.is(value, -0) ? Atoms : value;
    let id = this.#ids.get(key);
    if (id === undefined) this.#ids.set(key, id = this.#ids.size);
    return id;
  }
}

export class Fingerprint {
  readonly words: number[] = [];
  /** The values that `words` leaves out, in order. */
  readonly counters: [Counter, number][] = [];
  /** The objects, mutable variables, times and symbols that have been met. */
  readonly objects: object[] = [];
  readonly variables: Map<Environment, Set<Binding>> = new Map();
  readonly times: unknown[] = [];
  readonly symbols: symbol[] = [];
  isPartial: boolean;

  readonly #sandbox: Sandbox;
  readonly #atoms: Atoms;
  readonly #clock: Clock;
  readonly #numbers = new Map<unknown, number>();
  #described = 0;
  readonly #weak: (WeakMap<object, unknown> | WeakSet<object>)[] = [];
  /** For each epoch of the times that are past: the first such time. */
  readonly #epochs = new Map<number, number>();
  readonly #followsModules: boolean;
  readonly #isThorough: boolean;
  readonly #checkpoint: Checkpoint | undefined;

  /**
   * By default, what was there at the checkpoint is only named. The other modes describe it:
   * `"whole"` as any other object, `"without modules"` but for the module variables that
   * closures read, and `"thorough"` with all that hangs on functions.
   */
  constructor(
    sandbox: Sandbox,
    atoms: Atoms,
    mode?: "whole" | "without modules" | "thorough",
  ) {
    this.#sandbox = sandbox;
    this.#atoms = atoms;
    this.#clock = sandbox.library.simulation.clock;
    this.#followsModules = mode !== "without modules";
    this.#isThorough = mode === "thorough";
    this.#checkpoint = mode ? undefined : sandbox.checkpoint;
    this.isPartial = sandbox.blind;
  }

  /** Adds the call stack. `kept` is what its top callee needs, if not all that it was given. */
  stack(kept: readonly unknown[] | undefined): void {
    const { top } = this.#sandbox;
    if (!top?.leaf || top.spent || top.entered) this.isPartial = true;
    for (let entry = top; entry && !this.isPartial; entry = entry.below) {
      const { below, scope: { frame } } = entry;
      if (below && below.entered !== frame) this.isPartial = true;
      this.#position(entry);
      if (below?.constructs && frame.fn?.self) {
        this.variable(frame, frame.fn.self);
      }
      if (entry === top) this.values(kept ?? entry.held ?? []);
      else if (!entry.leaf) this.values(entry.held ?? []);
    }
  }

  /** Adds what the thread can reach with no variable. */
  surroundings(): void {
    const {
      global,
      changed,
      parts,
      objects: { heldByHost },
      linker,
      linkedBefore,
      library,
    } = this.#sandbox;
    const { random, shared } = library.simulation;
    this.words.push(this.#clock.state, random.count, shared.posted);
    this.value(global);
    for (const object of changed.keys()) {
      this.value(object);
      this.#properties(object);
    }
    for (const name of [...parts.keys()].sort()) {
      this.values([name, parts.get(name)]);
    }
    this.values([...heldByHost]);
    linker.addTo(this, linkedBefore);
    this.values(this.#checkpoint?.times ?? []);
    this.#checkpoint?.addChanges(this);
  }

  /** Adds a variable that is no longer as it was at the checkpoint. */
  changedVariable(id: number, scope: Environment, binding: Binding): void {
    this.words.push(Tag.Changed, id);
    this.#slot(
      read(scope.read, binding.index),
      scope.code.counters[binding.counter ?? -1],
    );
  }

  changedObject(object: object): void {
    this.words.push(Tag.Changed);
    this.value(object);
    this.#describe(object, true);
  }

  variable(from: Environment, binding: Binding): void {
    let scope = from;
    while (scope.id !== binding.scope.id) scope = scope.outer!;
    if (this.#isOld(scope)) return;
    if (binding.mutable) {
      let listed = this.variables.get(scope);
      if (!listed) this.variables.set(scope, listed = new Set());
      if (listed.has(binding)) {
        return void this.words.push(Tag.Seen, this.#number(scope));
      }
      listed.add(binding);
      this.words.push(this.#number(scope));
    }
    const counter = binding.counter === undefined
      ? undefined
      : scope.code.counters[binding.counter];
    const value = read(scope.read, binding.index);
    this.#slot(value, counter);
    if (value === UNINITIALISED) this.words.push(this.#number(scope));
  }

  values(values: readonly unknown[]): void {
    for (const value of values) this.value(value);
    this.words.push(Tag.End);
  }

  value(value: unknown): void {
    const { words } = this;
    switch (typeof value) {
      case "undefined":
        return void words.push(Tag.Undefined);
      case "boolean":
        return void words.push(value ? Tag.True : Tag.False);
      case "string":
        return void words.push(Tag.Atom, this.#atoms.idOf(value));
      case "symbol":
        return this.#symbol(value);
      case "number":
        if (value > 0 && value < 1e6 && Number.isInteger(value)) {
          return void words.push(Tag.Small, value);
        }
        return this.#numeric(value);
      case "bigint":
        return this.#numeric(value);
    }
    if (value === null) return void words.push(Tag.Null);
    let number = this.#numbers.get(value);
    if (number === undefined) {
      const old = this.#checkpoint?.idOf(value as object);
      if (old !== undefined) return void words.push(Tag.Old, old);
      const pin = this.#sandbox.library.pinOf(value as object);
      if (pin !== undefined) return void words.push(Tag.Pinned, pin);
      number = this.#number(value);
      this.objects.push(value as object);
    }
    words.push(Tag.Object, number);
  }

  /** Describes every object that has been met, and those that they lead to. */
  complete(): this {
    const found = new Set<string>();
    do {
      while (this.#described < this.objects.length && !this.isPartial) {
        this.#describe(this.objects[this.#described++]);
      }
      this.#weakEntries(found);
    } while (this.#described < this.objects.length && !this.isPartial);
    return this;
  }

  #isOld({ serial }: Environment): boolean {
    return this.#checkpoint !== undefined && serial < this.#checkpoint.serial;
  }

  #number(thing: unknown): number {
    let number = this.#numbers.get(thing);
    if (number === undefined) {
      this.#numbers.set(thing, number = this.#numbers.size);
    }
    return number;
  }

  #slot(value: unknown, counter: Counter | undefined): void {
    if (value === UNINITIALISED) this.words.push(Tag.Uninitialised);
    else if (
      !counter || typeof value !== "number" || Object.is(value, -0) ||
      this.#clock.relative(value)
    ) {
      this.value(value);
    } else {
      this.words.push(Tag.Counter);
      this.counters.push([counter, value]);
    }
  }

  #numeric(value: number | bigint): void {
    const time = this.#clock.relative(value);
    if (time === undefined) {
      return void this.words.push(Tag.Atom, this.#atoms.idOf(value));
    }
    this.times.push(value);
    this.words.push(Tag.Time, this.#atoms.idOf(`${typeof value} ${time.kind}`));
    const { epoch, at } = time;
    if (epoch === undefined) return;
    // Times that are past still differ from each other.
    const order = [...this.#epochs.keys()].map((other) =>
      1 + Math.sign(other - epoch)
    );
    if (!this.#epochs.has(epoch)) this.#epochs.set(epoch, at!);
    this.words.push(
      ...order,
      this.#atoms.idOf(Math.round(1e3 * (at! - this.#epochs.get(epoch)!))),
    );
  }

  #symbol(symbol: symbol): void {
    const name = symbol.description ?? "";
    const isGlobal = Symbol.keyFor(symbol) !== undefined ||
      Reflect.get(Symbol, name.slice("Symbol.".length)) === symbol;
    this.words.push(
      Tag.Symbol,
      this.#atoms.idOf(name),
      isGlobal ? 0 : this.#numberOfSymbol(symbol),
    );
  }

  /** One that was there at the checkpoint must not pass for another of the same name. */
  #numberOfSymbol(symbol: symbol): number {
    const old = this.#checkpoint?.symbols.indexOf(symbol) ?? -1;
    if (old >= 0) return 2 * old + 1;
    if (this.#isThorough && !this.#numbers.has(symbol)) {
      this.symbols.push(symbol);
    }
    return 2 * this.#number(symbol) + 2;
  }

  #position({ scope, site }: Position | Entry): void {
    const info = scope.code.unit.sites[site];
    if (!info?.live) return void (this.isPartial = true);
    this.words.push(scope.code.id, site, this.#number(scope.frame));
    this.#chain(scope);
    for (const binding of info.live) this.variable(scope, binding);
    for (let i = 0; i < info.temps; i++) this.value(scope.frame.temps[i]);
  }

  /** Which environments some code would write to, whether or not it reads them. */
  #chain(from: Environment): void {
    for (
      let scope: Environment | undefined = from;
      scope;
      scope = scope.outer
    ) {
      if (this.#isOld(scope)) {
        return void this.words.push(Tag.Old, scope.serial);
      }
      if (scope.code.unit.scopes[scope.id]?.shared) {
        this.words.push(
          this.#number(scope),
        );
      }
    }
  }

  #closure({ info, scope, home }: Closure): void {
    this.words.push(scope.code.id, info.id);
    this.#chain(scope);
    for (const binding of info.reads) {
      if (this.#followsModules || !binding.scope.topLevel) {
        this.variable(scope, binding);
      }
    }
    if (info.usesHome) this.value(home);
  }

  #describe(object: object, hasChanged = false): void {
    const sandbox = this.#sandbox;
    const closure = sandbox.objects.closures.get(object);
    if (closure && !hasChanged && !this.#isThorough && this.#isAsMade(object)) {
      this.words.push(Tag.Closure);
      return this.#closure(closure);
    }
    const proxy = sandbox.objects.proxies.get(object);
    if (proxy) return this.values([Proxy, ...proxy]);
    if (sandbox.objects.namespaces.has(object)) return this.#namespace(object);

    const real = targetOf(object);
    const prototype = Object.getPrototypeOf(real);
    const kind = kindOf(real);
    this.words.push(this.#atoms.idOf(kind), Number(Object.isExtensible(real)));
    this.value(prototype);
    this.#insides(real, kind);
    const hasElementsOnly = kind === "typed array" &&
      !sandbox.objects.decorated.has(object) &&
      sandbox.library.pinOf(prototype) !== undefined;
    if (!hasElementsOnly) this.#properties(real, kind);

    for (
      const { owner, fields, read: reader }
        of sandbox.objects.brands.get(object) ?? []
    ) {
      this.#closure(owner);
      fields.forEach((counter, i) =>
        this.#slot(
          read(reader, i),
          counter === undefined
            ? undefined
            : owner.scope.code.counters[counter],
        )
      );
    }
    this.words.push(Tag.End);
  }

  /** Whether a function has nothing to it but its code and its variables, as most do. */
  #isAsMade(fn: object): boolean {
    const { objects: { decorated }, library } = this.#sandbox;
    return !decorated.has(fn) &&
      !(library.isExposed("prototype") && "prototype" in fn);
  }

  #namespace(namespace: object): void {
    if (!this.#followsModules) return;
    for (const key of Object.keys(namespace)) {
      this.#slot(read(() => Reflect.get(namespace, key), 0), undefined);
    }
    this.words.push(Tag.End);
  }

  #properties(object: object, kind?: Kind): void {
    const { words } = this;
    const { properties } = this.#sandbox.library;
    for (const key of Reflect.ownKeys(object)) {
      if (kind === "function" && BORN_WITH.has(key) && key !== "name") continue;
      if (kind === "typed array" && typeof key === "string" && +key >= 0) {
        continue;
      }
      if (kind === "keyed iterator" && key === "passed") continue;
      const descriptor = Object.getOwnPropertyDescriptor(object, key)!;
      const { value, get, set, writable, enumerable, configurable } =
        descriptor;
      this.value(key);
      words.push(+writable! | +enumerable! << 1 | +configurable! << 2);
      // An error's stack is an accessor in some engines, with the text behind it.
      if (key === "stack" && object instanceof Error) this.value(object.stack);
      else if (get || set) {
        words.push(Tag.Accessor);
        this.values([get, set]);
      } else {this.#slot(
          value,
          typeof value === "number" ? properties.get(key) : undefined,
        );}
    }
    words.push(Tag.End);
  }

  #insides(object: object, kind: Kind): void {
    const { contents } = KINDS[kind];
    if (kind === "function") this.#function(object);
    else if (kind === "generator") this.#generator(object);
    else if (kind === "weak") this.#weak.push(object as WeakSet<object>);
    else if (kind === "unknown") this.isPartial = true;
    else if (contents) this.values(contents(object, this.#sandbox));
  }

  #function(fn: object): void {
    const { objects: { closures, bound }, library } = this.#sandbox;
    const closure = closures.get(fn);
    if (closure) return this.#closure(closure);
    const binding = bound.get(fn);
    if (binding) this.values([binding.target, binding.self, ...binding.args]);
    // One of the runtime's. If it is made anew for each copy, so is its number.
    else this.words.push(Tag.Pinned, library.pin(fn));
  }

  #generator(generator: object): void {
    const state = this.#sandbox.objects.generators.get(generator);
    if (state?.running) {
      return void this.words.push(Tag.Seen, this.#runningFrame(state.frame));
    }
    if (!state || state.lost) return void (this.isPartial = true);
    const { closure, held, frame } = state;
    if (frame?.finished) return;
    if (frame) this.#position(frame.paused!);
    else this.#closure(closure);
    this.values(held);
  }

  #runningFrame(frame: Environment | undefined): number {
    return frame ? 1 + this.#number(frame) : 0;
  }

  /** An entry of a weak collection counts once its key is known to be reachable. */
  #weakEntries(found: Set<string>): void {
    if (this.#weak.length === 0) return;
    const { objects: { weakKeys }, library } = this.#sandbox;
    const pinned = [...weakKeys ?? []].filter((key) =>
      typeof key === "symbol" || library.pinOf(key as object) !== undefined ||
      this.#checkpoint?.idOf(key as object) !== undefined
    );
    const keys = [
      ...this.objects.filter((key) => weakKeys?.has(key) ?? true),
      ...pinned,
    ] as object[];
    this.#weak.forEach((collection, i) => {
      const { prototype } = collection instanceof WeakMap ? WeakMap : WeakSet;
      for (const key of keys) {
        if (!Reflect.apply(prototype.has, collection, [key])) continue;
        const name = `${i} ${
          this.#numbers.get(key) ?? `p${pinned.indexOf(key)}`
        }`;
        if (found.has(name)) continue;
        found.add(name);
        const value = collection instanceof WeakMap &&
          WeakMap.prototype.get.call(collection, key);
        this.values([collection, key, value]);
      }
    });
  }
}

function read(reader: Reader, index: number): unknown {
  try {
    return reader(index);
  } catch {
    return UNINITIALISED;
  }
}
