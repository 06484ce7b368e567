// What instrumented code calls: source/ prints these methods' names.

import { ASYNC_GENERATOR, KeyIterator } from "../../host/language/iterators.ts";
import { targetOf } from "../../host/memory/views.ts";
import { STAND_INS } from "../../host/mod.ts";
import {
  ASYNC_FUNCTION,
  ASYNC_GENERATOR_FUNCTION,
} from "../../host/natives.ts";
import type { Callable } from "../../host/simulation.ts";
import { STOP } from "../replay.ts";
import type { Counter } from "./counters.ts";
import { dispatch } from "./dispatch.ts";
import { LONG_LOOP, noteIteration, WATCHED } from "./endless.ts";
import type { Environment, Position, Reader } from "./frames.ts";
import type { Compiled } from "./library.ts";
import type { Sandbox, Tally } from "./sandbox.ts";

/** The code's own values. Any may be `undefined` or a primitive, and then throws as it would. */
type Bag = Record<PropertyKey, unknown>;

const OPERATORS = {
  "+": (a: number, b: number) => a + b,
  "-": (a: number, b: number) => a - b,
  "*": (a: number, b: number) => a * b,
  "/": (a: number, b: number) => a / b,
  "<": (a: number, b: number) => a < b,
  "<=": (a: number, b: number) => a <= b,
  ">": (a: number, b: number) => a > b,
  ">=": (a: number, b: number) => a >= b,
};

/** `RegExp.$1` and its like are state that no fingerprint sees. A pattern here would change them. */
function isOfLastMatch(key: PropertyKey): boolean {
  return Object.getOwnPropertyDescriptor(RegExp, key)?.set !== undefined;
}

const NO_TEMPS: unknown[] = [];
const toSource = Function.prototype.toString;

export class Scope implements Environment {
  readonly serial: number;
  frame: Scope = this;
  fn: Environment["fn"];
  temps: unknown[] = NO_TEMPS;
  paused: Position | undefined;
  finished = false;
  wasRead: boolean[] = NO_TEMPS as boolean[];

  constructor(
    readonly sandbox: Sandbox,
    readonly code: Compiled,
    readonly outer: Scope | undefined = undefined,
    readonly id: number = -1,
    readonly read: Reader = () => {},
  ) {
    this.serial = sandbox.serial++;
    if (!code.unit.scopes[id]?.topLevel) return;
    this.wasRead = [];
    sandbox.modules.set(code.id, this);
  }

  // Scopes and frames.

  block(id: number, read: Reader): Scope {
    const scope = new Scope(this.sandbox, this.code, this, id, read);
    scope.frame = this.frame;
    return scope;
  }

  enter(id: number, read: Reader, fn: number): Scope {
    const { sandbox, code } = this;
    const frame = new Scope(sandbox, code, this, id, read);
    const info = frame.fn = code.unit.functions[fn];
    frame.temps = [];
    const { top } = sandbox;
    if (
      top && !top.entered && (top.expects === info || top.expects === "any")
    ) {
      top.entered = frame;
    } else if (info.generator) {
      for (const state of sandbox.objects.generators.values()) {
        state.lost ||= state.closure.info === info && !state.frame;
      }
    }
    return frame;
  }

  pause(site: number, value: unknown): unknown {
    this.frame.paused = { scope: this, site };
    return value;
  }

  finish(): void {
    this.finished = true;
  }

  /** False while the checker unwinds the code, which no `finally` may notice. */
  get running(): boolean {
    return !this.sandbox.replay?.stopped;
  }

  caught(): void {
    if (!this.running) throw STOP;
  }

  /** `temps` is how many temporaries are in use around the loop. */
  iteration(loop: number, temps: number): void {
    const { sandbox } = this;
    const iterations = ++sandbox.log.iterations;
    if (iterations < LONG_LOOP) return;
    if (iterations < LONG_LOOP + WATCHED) {
      noteIteration(sandbox, this, loop, temps);
    }
    if (iterations % LONG_LOOP === 0) sandbox.onIterations(iterations);
  }

  /** Arithmetic and comparisons, by which times and random numbers are followed. */
  operate(operator: keyof typeof OPERATORS, a: number, b: number): unknown {
    const result = OPERATORS[operator](a, b);
    this.sandbox.library.simulation.noteOperation(operator, a, b, result);
    return result;
  }

  // Functions and classes.

  closure<F extends object>(fn: F, id: number, home?: object): F {
    const info = this.code.unit.functions[id];
    this.sandbox.objects.closures.set(fn, { info, scope: this, home });
    if (info.async === "function") {
      Object.setPrototypeOf(fn, ASYNC_FUNCTION);
      // It has been lowered to an ordinary function, whose `prototype` cannot be deleted.
      if ("prototype" in fn) fn.prototype = undefined;
    } else if (info.async) {
      Object.setPrototypeOf(fn, ASYNC_GENERATOR_FUNCTION);
      Object.defineProperty(fn, "prototype", {
        value: Object.create(ASYNC_GENERATOR),
        writable: true,
      });
    }
    return fn;
  }

  /** Announces the functions that an object's literal or class has given it. */
  adopt<T extends object>(holder: T, home: object = holder): T {
    for (const key of Reflect.ownKeys(holder)) {
      const { value, get, set } = Object.getOwnPropertyDescriptor(holder, key)!;
      if (get) this.#adopt(get, home);
      if (set) this.#adopt(set, home);
      if (typeof value === "function") this.#adopt(value, home);
    }
    return holder;
  }

  adoptClass(made: Callable, id: number): void {
    this.sandbox.objects.decorated.add(this.closure(made, id));
    this.adopt(made);
    this.adopt(made.prototype, made);
  }

  brand(
    object: object,
    id: number,
    isStatic: boolean,
    read: Reader,
    methods: Callable[],
  ): void {
    const { objects: { brands }, checkpoint } = this.sandbox;
    if (checkpoint?.idOf(object) !== undefined) checkpoint.spoil();
    const info = this.code.unit.functions[id];
    const fields = (isStatic ? info.staticFields : info.fields)!;
    brands.set(object, [...brands.get(object) ?? [], {
      owner: { info, scope: this },
      fields,
      read,
    }]);
    for (const method of methods) this.#adopt(method, undefined);
  }

  /** A built-in base class makes its instances through its stand-in. */
  heritage(base: Callable): unknown {
    const { library, objects: { decorated } } = this.sandbox;
    if (this.sandbox.isAsync(base)) {
      throw new TypeError(
        `Class extends value ${base.name} is not a constructor or null`,
      );
    }
    decorated.add(base);
    if (base === Function) library.simulation.doubt("extends Function");
    const standIn = STAND_INS.get(base);
    if (!standIn) return base;
    const through = new Proxy(base, {
      construct: (_, args, target) =>
        standIn(library.simulation, undefined, args, target) as object,
    });
    this.sandbox.objects.proxies.set(through, [base]);
    return through;
  }

  #adopt(fn: Callable, home: object | undefined): void {
    const { closures, proxies, bound } = this.sandbox.objects;
    if (closures.has(fn) || proxies.has(fn) || bound.has(fn)) return;
    const text = toSource.call(fn);
    // Another copy's function, or one from text that was never instrumented, has no id.
    if (!text.endsWith("*/}")) return;
    this.closure(fn, parseInt(text.slice(text.lastIndexOf("/*") + 2)), home);
  }

  // Calls.

  call(site: number, fn: unknown, self: unknown, args: unknown[]): unknown {
    return this.#invoke(site, fn, self, args, undefined);
  }

  construct(site: number, fn: unknown, args: unknown[]): unknown {
    return this.#invoke(site, fn, undefined, args, fn);
  }

  #invoke(
    site: number,
    fn: unknown,
    self: unknown,
    args: unknown[],
    target: unknown,
  ): unknown {
    if (typeof fn !== "function") {
      const name = this.code.unit.sites[site]?.callee ?? typeof fn;
      throw new TypeError(
        `${name} is not a ${
          target === fn && fn !== undefined ? "constructor" : "function"
        }`,
      );
    }
    const { sandbox } = this;
    const entry = sandbox.push(this, site);
    try {
      return dispatch({
        sandbox,
        fn,
        self,
        args,
        target: target as Callable,
      });
    } finally {
      sandbox.top = entry.below;
    }
  }

  iterate(site: number, iterable: unknown): Cursor {
    const open = (iterable as Bag)?.[Symbol.iterator];
    if (typeof open !== "function") {
      throw new TypeError(`${typeof iterable} is not iterable`);
    }
    return new Cursor(
      this,
      site,
      this.call(site, open, iterable, []) as object,
    );
  }

  enumerate(site: number, object: unknown): Cursor {
    return new Cursor(this, site, new KeyIterator(Object(object)));
  }

  delegate(site: number, iterable: unknown): Cursor {
    this.pause(site, undefined);
    return this.iterate(site, iterable);
  }

  // Properties and globals.

  get(site: number, object: Bag, key: PropertyKey): unknown {
    return this.got(key, this.peek(site, object, key));
  }

  /** Reads a property whose use is reported apart. */
  peek(site: number, object: Bag, key: PropertyKey): unknown {
    const { sandbox } = this;
    const entry = this.#access(site, object, key, undefined);
    try {
      if (
        (object as object) === RegExp &&
        sandbox.replay && !sandbox.log.hasMatched &&
        isOfLastMatch(key)
      ) {
        sandbox.library.simulation.doubt(
          `reads RegExp.${String(key)} after a step`,
        );
      }
      const value = object[key];
      if (key === "prototype") sandbox.objects.decorated.add(object);
      // What hangs on the runtime's objects is the runtime's too.
      if (typeof value === "object" && value && Object(object) === object) {
        const { library, changed } = sandbox;
        if (
          library.pinOf(object) !== undefined && !changed.has(object) &&
          !sandbox.objects.proxies.has(object)
        ) {
          library.pin(value);
        }
      }
      return value;
    } finally {
      sandbox.top = entry.below;
    }
  }

  got(key: PropertyKey, value: unknown): unknown {
    if (typeof value === "number" && this.sandbox.log.tallies) {
      this.sandbox.library.properties.get(key)?.seen(value);
    }
    return value;
  }

  set(
    site: number,
    object: Bag,
    key: PropertyKey,
    value: unknown,
    quietly = false,
  ): unknown {
    const { sandbox } = this;
    const entry = this.#access(site, object, key, value);
    try {
      sandbox.touchKey(object, key);
      if (typeof key !== "number" && ArrayBuffer.isView(targetOf(object))) {
        sandbox.objects.decorated.add(object);
      }
      if (key === "__proto__") sandbox.blind = true;
      if (quietly && object !== null && object !== undefined) {
        Reflect.set(Object(object), key, value, object);
      } else object[key] = value;
      return value;
    } finally {
      sandbox.top = entry.below;
    }
  }

  /** As sloppy code does. */
  setQuietly(
    site: number,
    object: Bag,
    key: PropertyKey,
    value: unknown,
  ): unknown {
    return this.set(site, object, key, value, true);
  }

  /** Reads or writes a private accessor. */
  via(site: number, access: Callable): unknown {
    const entry = this.#access(site, undefined, "", undefined);
    try {
      return access();
    } finally {
      this.sandbox.top = entry.below;
    }
  }

  #access(
    site: number,
    object: unknown,
    key: unknown,
    value: unknown,
  ): Sandbox["top"] & object {
    const entry = this.sandbox.push(this, site);
    // Converting an object to a key runs code of its own.
    if (typeof key === "object" || typeof key === "function") return entry;
    entry.expects = "any";
    entry.leaf = true;
    entry.held = [object, key, value];
    return entry;
  }

  /** An object is about to lose the property `key`, or to be written to by a pattern. */
  touched(object: unknown, key?: PropertyKey): unknown {
    const { global, host, library } = this.sandbox;
    if (object === global && key !== undefined && key in host.globals) {
      library.simulation.doubt(`deletes the global ${String(key)}`);
    }
    this.sandbox.touchKey(object, key);
    if (ArrayBuffer.isView(targetOf(object))) {
      this.sandbox.objects.decorated.add(object);
    }
    return object;
  }

  /** An object is about to be spread. */
  exposed(object: unknown): unknown {
    if (this.sandbox.library.properties.size > 0) {
      this.sandbox.exposeKeys(object);
    }
    return object;
  }

  /** The `this` of a function that is not strict. */
  receiver(self: unknown): unknown {
    return self === globalThis ? this.global("globalThis") : self;
  }

  global(name: string, mayBeMissing = false): unknown {
    const { sandbox, sandbox: { global, host } } = this;
    // What the code has put on its global object is nothing to the checker's own functions.
    const holder = this.code.isOwn ? host.globals as Bag : global;
    const value = holder[name];
    if (value === global || Object.hasOwn(holder, name)) {
      sandbox.readsGlobal = true;
    }
    if (value !== undefined || mayBeMissing || name in holder) return value;
    throw new ReferenceError(`${name} is not defined`);
  }

  setGlobal(name: string, value: unknown, strict: boolean): unknown {
    const { global } = this.sandbox;
    if (strict) this.global(name);
    this.sandbox.touch(global);
    if (strict) global[name] = value;
    else Reflect.set(global, name, value);
    return value;
  }

  // Counters. Only the last move of a replay can tell anything new.

  counted(index: number, old: unknown, now: unknown): unknown {
    const { shortcut, tallies } = this.sandbox.log;
    const counter = this.code.counters[index];
    if (shortcut?.counter === counter && shortcut.from === old) {
      return shortcut.to;
    }
    if (tallies) {
      counter.updated(old, now);
      tallyOf(tallies, counter).updates.push([old as number, now as number]);
    }
    return now;
  }

  reset(index: number, value: unknown): unknown {
    const { tallies } = this.sandbox.log;
    if (tallies) tallyOf(tallies, this.code.counters[index]).wasReset = true;
    return value;
  }

  seen(index: number, value: unknown): unknown {
    if (this.sandbox.log.tallies) this.code.counters[index].seen(value);
    return value;
  }

  compared(index: number, other: unknown): void {
    if (this.sandbox.log.tallies) this.code.counters[index].compared(other);
  }

  divided(index: number, by: unknown): void {
    if (this.sandbox.log.tallies) this.code.counters[index].divided(by);
  }

  masked(index: number, mask: unknown): void {
    const bits = typeof mask === "number" && mask >= 0
      ? 32 - Math.clz32(mask)
      : NaN;
    this.divided(index, 2 ** bits);
  }

  addedTo(index: number, sum: number, value: unknown): unknown {
    const { counters } = this.code;
    if (this.sandbox.log.tallies) counters[index].addedTo(counters[sum], value);
    return value;
  }
}

function tallyOf(tallies: Map<Counter, Tally>, counter: Counter): Tally {
  if (!tallies.has(counter)) {
    tallies.set(counter, { updates: [], wasReset: false });
  }
  return tallies.get(counter)!;
}

/** Stands between a `for…of` or `yield*` and its iterator, so that its calls have a site. */
export class Cursor {
  readonly advance: unknown;
  readonly #scope: Scope;
  readonly #site: number;

  constructor(scope: Scope, site: number, readonly iterator: object) {
    this.#scope = scope;
    this.#site = site;
    this.advance = (iterator as Bag).next;
  }

  [Symbol.iterator](): this {
    return this;
  }

  next(...args: unknown[]): unknown {
    return this.#scope.call(this.#site, this.advance, this.iterator, args);
  }

  get throw(): unknown {
    return this.#forward("throw", this.#site);
  }

  /** The engine alone knows the jump that closes a loop, so this has no site. */
  get return(): unknown {
    return this.#forward("return", 0);
  }

  #forward(name: string, site: number): unknown {
    const method = this.#scope.running
      ? (this.iterator as Bag)[name]
      : undefined;
    return method &&
      ((...args: unknown[]) =>
        this.#scope.call(site, method, this.iterator, args));
  }
}
