// The built-ins that hide state, call back, or make code. Each is noted, redirected or
// swapped for one of platform/hosted/ as it is called.

import process from "node:process";
import timers from "node:timers";
import timerPromises from "node:timers/promises";
import { shapeOf, TYPED_ARRAY } from "../../runtime/element.ts";
import {
  KeyedIterator,
  ListIterator,
  type Part,
} from "../../runtime/iterators.ts";
import { GENERATOR, natureOf } from "../../runtime/natives.ts";
import { targetOf } from "../../runtime/views.ts";
import type { Callable } from "../../runtime/world.ts";
import { Unsupported } from "../../source/unit.ts";
import type { Call } from "./realm.ts";

/** Returns nothing to have the call go ahead as usual. */
type Special = (call: Call) => { result: unknown } | undefined | void;

export const SPECIAL = new Map<unknown, Special>();

function handle(
  holder: object | undefined,
  keys: PropertyKey[] | string,
  special: Special,
): void {
  for (const key of typeof keys === "string" ? keys.split(" ") : keys) {
    const fn = holder && Reflect.get(holder, key);
    if (fn) SPECIAL.set(fn, special);
  }
}

function redirect(call: Call, changes: Partial<Call>): { result: unknown } {
  const { fn } = changes;
  if (typeof fn !== "function") {
    throw new TypeError(`${String(fn)} is not a function`);
  }
  return {
    result: call.realm.services.dispatch({
      ...call,
      target: undefined,
      ...changes,
    }),
  };
}

function hosted(part: string, key: string): Special {
  return (call) =>
    redirect(call, {
      fn: call.realm.services.part(call.realm, part)[key] as Callable,
    });
}

// Calls that only pass a call on.

const listOf = (args: ArrayLike<unknown> | undefined | null) =>
  Reflect.apply((...all: unknown[]) => all, undefined, args ?? []);

handle(
  Function.prototype,
  "call",
  (call) =>
    redirect(call, {
      fn: call.self,
      self: call.args[0],
      args: call.args.slice(1),
    }),
);
handle(
  Function.prototype,
  "apply",
  (call) =>
    redirect(call, {
      fn: call.self,
      self: call.args[0],
      args: listOf(call.args[1]),
    }),
);
handle(Reflect, "apply", (call) => {
  const [fn, self, args] = call.args;
  return redirect(call, { fn, self, args: listOf(args) });
});
handle(Reflect, "construct", (call) => {
  const [fn, args, target = fn] = call.args;
  // An object of one built-in kind could pass for another.
  if (
    target !== fn && !call.realm.closures.has(fn) &&
    !(target.prototype instanceof fn)
  ) {
    call.realm.blind = true;
  }
  return redirect(call, { fn, args: listOf(args), target });
});
handle(Function.prototype, "bind", (call) => {
  const { realm, self: target, args: [self, ...args] } = call;
  // The engine may call it too, and a built-in must not get past the checker then.
  const through = realm.closures.has(target) ? target : new Proxy(target, {
    apply: (fn, self, args) =>
      realm.services.indirectly({ ...call, fn, self, args }),
  });
  const result = Reflect.apply(call.fn, through, call.args);
  realm.bound.set(result, { target, self, args });
  return { result };
});

// Code from text.

function evaluate({ realm }: Call, text: string): { result: unknown } {
  try {
    return { result: realm.services.evaluate(realm, text) };
  } catch (error) {
    if (!(error instanceof Unsupported)) throw error;
    return realm.library.world.doubt(`makes code with ${error.message}`);
  }
}

handle(
  globalThis,
  "Function",
  (call) =>
    evaluate(call, String(Reflect.apply(Function, undefined, call.args))),
);
handle(globalThis, "eval", (call) => {
  const [text] = call.args;
  if (typeof text !== "string") return { result: text };
  try {
    Function(`return (${text}\n)`);
  } catch {
    call.realm.library.world.doubt("passes statements to eval");
  }
  return evaluate(call, text);
});

// Generators.

handle(GENERATOR, "next throw return", ({ realm, fn, self, args }) => {
  const state = realm.generators.get(self);
  if (!state || state.running) return;
  const entry = realm.top!;
  const starts = !state.frame;
  if (fn === GENERATOR.return) state.held = args;
  entry.held = fn === GENERATOR.next ? undefined : [fn, ...args];
  if (starts) entry.expects = state.closure.info;
  else entry.entered = state.frame;
  state.running = true;
  try {
    return { result: Reflect.apply(fn, self, args) };
  } finally {
    state.running = false;
    state.frame = entry.entered;
    if (starts) {
      state.held = [];
      // Without a frame it was ended before it began, or had been started unseen.
      state.lost = !state.frame;
    }
  }
});

// Iterators.

for (const part of ["keys", "values", "entries"] satisfies Part[]) {
  const list: Special = ({ self }) => ({
    result: new ListIterator(Object(self), part),
  });
  handle(Array.prototype, part, list);
  handle(TYPED_ARRAY, part, list);
  for (const Kind of [Map, Set]) {
    handle(Kind.prototype, part, ({ realm, self }) => {
      if (!(self instanceof Kind)) return;
      const result = new KeyedIterator(self, part);
      realm.keyedIterators.push(result);
      return { result };
    });
  }
}
handle(String.prototype, [Symbol.iterator], ({ self }) => ({
  result: new ListIterator([...String(self)], "values"),
}));
handle(ListIterator.prototype, "next", ({ realm, self }) => {
  // It may read shared memory, and has no state but itself until it has.
  realm.top!.leaf = true;
  realm.top!.held = [self];
});
for (const { prototype } of [Map, Set]) {
  handle(prototype, "delete clear", ({ realm, fn, self, args }) => {
    for (const { keyed, passed } of realm.keyedIterators) {
      if (keyed === self) {
        fn.name === "clear" ? passed.clear() : passed.delete(args[0]);
      }
    }
  });
  handle(prototype, "forEach", hosted("collections", "forEachEntry"));
}

// Methods that call back.

for (
  const name of "forEach some every find findIndex reduce map flatMap filter"
    .split(" ")
) {
  const swap = hosted("collections", name);
  handle(
    Array.prototype,
    name,
    (call) =>
      Array.isArray(call.self) && call.self.constructor === Array
        ? swap(call)
        : undefined,
  );
  if (/map|filter/i.test(name)) continue;
  handle(
    TYPED_ARRAY,
    name,
    (call) => shapeOf(targetOf(call.self)) && swap(call),
  );
}
handle(
  Array,
  "from",
  (call) =>
    call.self === Array && call.args[1] !== undefined
      ? hosted("collections", "from")(call)
      : undefined,
);

// Objects whose contents the engine keeps to itself.

handle(globalThis, "Proxy", ({ realm, args: [target, handler] }) => {
  const result = new Proxy(target, handler);
  realm.proxies.set(result, [target, handler]);
  return { result };
});
handle(Proxy, "revocable", ({ realm }) => void (realm.blind = true));
const noteKey: Special = ({ realm, args }) => void realm.weakKeys?.add(args[0]);
handle(WeakMap.prototype, "set getOrInsert getOrInsertComputed", noteKey);
handle(WeakSet.prototype, "add", noteKey);
handle(globalThis, "WeakMap WeakSet", ({ realm, args }) => {
  if (args[0]) realm.weakKeys = undefined;
});

// Reflection, which reads and writes properties where no instrumentation is.

const reads: Special = ({ realm }) => realm.library.expose("all");
const writes: Special = ({ realm, args: [object] }) => {
  realm.touch(object);
  if (ArrayBuffer.isView(targetOf(object))) realm.decorated.add(object);
};
handle(JSON, "stringify", reads);
handle(globalThis, "structuredClone", reads);
handle(Reflect, "get getOwnPropertyDescriptor", reads);
handle(
  Object,
  "values entries getOwnPropertyDescriptor getOwnPropertyDescriptors",
  reads,
);
handle(Reflect, "set defineProperty deleteProperty", writes);
handle(Object, "defineProperty defineProperties", writes);
handle(Object, "assign", (call) => {
  const keys = call.args.slice(1).flatMap((each) => Object.keys(each ?? {}));
  call.realm.library.expose(keys);
  writes(call);
});
handle(Object, "freeze seal preventExtensions", ({ realm, args: [object] }) => {
  if (typeof object === "function") realm.decorated.add(object);
  // That could not be undone for the next copy.
  if (natureOf(object)) realm.library.world.doubt("freezes a built-in object");
});
for (const holder of [Object, Reflect]) {
  handle(holder, "setPrototypeOf", ({ realm, args: [object] }) => {
    if (typeof object === "function") realm.decorated.add(object);
    const isPlain = /^\[object (?:Object|Array|Function|Error)\]$/
      .test(Object.prototype.toString.call(object));
    if (!isPlain || natureOf(object)) realm.blind = true;
  });
}

handle(
  process,
  "getBuiltinModule",
  ({ realm, args }) => realm.builtIn && { result: realm.builtIn(args[0]) },
);

// The event loop.

for (const holder of [globalThis, timers]) {
  for (
    const name of [
      "setTimeout",
      "setInterval",
      "setImmediate",
      "queueMicrotask",
    ]
  ) {
    handle(holder, name, hosted("loop", name));
  }
  handle(
    holder,
    "clearTimeout clearInterval clearImmediate",
    hosted("loop", "clear"),
  );
}
handle(process, "nextTick", hosted("loop", "nextTick"));
handle(timerPromises, "setTimeout", hosted("promises", "delay"));
handle(timerPromises, "setImmediate", hosted("promises", "immediate"));
handle(globalThis.Deno, "unrefTimer", hosted("loop", "unrefTimer"));
handle(globalThis.Deno, "refTimer", hosted("loop", "refTimer"));
handle(Atomics, "waitAsync", hosted("loop", "waitAsync"));
handle(
  Atomics,
  "notify",
  (call) =>
    call.realm.parts.has("loop") ? hosted("loop", "notify")(call) : undefined,
);
