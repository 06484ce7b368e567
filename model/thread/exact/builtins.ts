// The language's built-ins that would get round the instrumentation: they pass a call on, make
// code, hide state, or reach properties unseen. Each is noted or redirected as it is called.

import { TYPED_ARRAY } from "../../runtime/element.ts";
import {
  KeyedIterator,
  ListIterator,
  type Part,
} from "../../runtime/iterators.ts";
import { GENERATOR, natureOf } from "../../runtime/natives.ts";

import { targetOf } from "../../runtime/views.ts";
import { Unsupported } from "../../errors.ts";
import type { Call } from "./sandbox.ts";
import { isConstructor } from "./shields.ts";

/** The call to make in place of another. */
export type Redirected = Pick<Call, "fn"> & Partial<Call>;

/** Returns nothing to have the call go ahead as usual. */
type Special = (
  call: Call,
) => { result: unknown } | Redirected | undefined | void;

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

// Calls that only pass a call on.

const listOf = (args: ArrayLike<unknown> | undefined | null) =>
  Reflect.apply((...all: unknown[]) => all, undefined, args ?? []);

handle(
  Function.prototype,
  "call",
  ({ self: fn, args: [self, ...args] }) => ({ fn, self, args }),
);
handle(
  Function.prototype,
  "apply",
  ({ self: fn, args: [self, args] }) => ({ fn, self, args: listOf(args) }),
);
handle(
  Reflect,
  "apply",
  ({ args: [fn, self, args] }) =>
    Object(args) === args ? { fn, self, args: listOf(args) } : undefined,
);
handle(Reflect, "construct", (call) => {
  const [fn, args] = call.args;
  const target = call.args.length > 2 ? call.args[2] : fn;
  const isAsync = (each: unknown) =>
    call.sandbox.closures.get(each)?.info.async;
  if (
    call.target || !isConstructor(fn) || !isConstructor(target) ||
    isAsync(target) || Object(args) !== args
  ) {
    throw new TypeError("Reflect.construct takes a constructor and a list");
  }
  // An object of one built-in kind could pass for another.
  if (
    target !== fn && !call.sandbox.closures.has(fn) &&
    !(target.prototype instanceof fn)
  ) {
    call.sandbox.blind = true;
  }
  return { fn, args: listOf(args), target };
});
handle(Function.prototype, "bind", (call) => {
  const { sandbox, self: target, args: [self, ...args] } = call;
  if (typeof target !== "function" || call.target) return;
  // The engine may call it too, and a built-in must not get past the checker then.
  const through = sandbox.closures.has(target) ? target : new Proxy(target, {
    apply: (fn, self, args) => sandbox.callUnseen(fn, self, args),
  });
  const result = Reflect.apply(call.fn, through, call.args);
  sandbox.bound.set(result, { target, self, args });
  return { result };
});

// Code from text.

function evaluate({ sandbox }: Call, text: string): { result: unknown } {
  try {
    // An `import()` in such text finds modules as the file that is being checked would.
    return {
      result: sandbox.evaluate(sandbox.library.compileText(text), { id: 0 }),
    };
  } catch (error) {
    if (!(error instanceof Unsupported)) throw error;
    return sandbox.library.simulation.doubt(`makes code with ${error.message}`);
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
    call.sandbox.library.simulation.doubt("passes statements to eval");
  }
  return evaluate(call, text);
});

// Generators.

handle(GENERATOR, "next throw return", ({ sandbox, fn, self, args }) => {
  const state = sandbox.generators.get(self);
  if (!state || state.running) return;
  const entry = sandbox.top!;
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
  const list: Special = ({ fn, self, target }) => {
    // The real one throws what it should.
    if (target) return;
    Reflect.apply(fn, targetOf(self), []);
    return { result: new ListIterator(Object(self), part) };
  };
  handle(Array.prototype, part, list);
  handle(TYPED_ARRAY, part, list);
  for (const Kind of [Map, Set]) {
    handle(Kind.prototype, part, ({ sandbox, self }) => {
      if (!(self instanceof Kind)) return;
      const result = new KeyedIterator(self, part);
      sandbox.keyedIterators.push(result);
      return { result };
    });
  }
}
handle(
  String.prototype,
  [Symbol.iterator],
  ({ self, target }) =>
    typeof self === "string" && !target
      ? { result: new ListIterator([...self], "values") }
      : undefined,
);
handle(ListIterator.prototype, "next", ({ sandbox, self }) => {
  // It may read shared memory, and has no state but itself until it has.
  sandbox.top!.leaf = true;
  sandbox.top!.held = [self];
});
for (const { prototype } of [Map, Set]) {
  handle(prototype, "delete clear", ({ sandbox, fn, self, args }) => {
    for (const { keyed, passed } of sandbox.keyedIterators) {
      if (keyed === self) {
        fn.name === "clear" ? passed.clear() : passed.delete(args[0]);
      }
    }
  });
}

const matches: Special = ({ sandbox }) =>
  void (sandbox.matchedAt = sandbox.replay?.followed);
handle(RegExp.prototype, "test exec", matches);
handle(String.prototype, "match search replace replaceAll", matches);

// Objects whose contents the engine keeps to itself.

handle(
  globalThis,
  "Proxy",
  ({ sandbox, target: isNew, args: [target, handler] }) => {
    if (!isNew) return;
    const result = new Proxy(target, handler);
    sandbox.proxies.set(result, [target, handler]);
    return { result };
  },
);
handle(Proxy, "revocable", ({ sandbox, args: [target, handler] }) => {
  const result = Proxy.revocable(target, handler);
  sandbox.proxies.set(result.proxy, [target, handler]);
  sandbox.proxies.set(result.revoke, [result.proxy]);
  // Whether it has been revoked cannot be seen.
  sandbox.blind = true;
  return { result };
});
const noteKey: Special = ({ sandbox, args }) =>
  void sandbox.weakKeys?.add(args[0]);
handle(WeakMap.prototype, "set getOrInsert getOrInsertComputed", noteKey);
handle(WeakSet.prototype, "add", noteKey);
handle(globalThis, "WeakMap WeakSet", ({ sandbox, args }) => {
  if (args[0]) sandbox.weakKeys = undefined;
});

// Reflection, which reads and writes properties where no instrumentation is.

const reads: Special = ({ sandbox }) => sandbox.library.expose("all");
const writes: Special = ({ sandbox, args: [object, key] }) => {
  sandbox.touchKey(object, key);
  if (ArrayBuffer.isView(targetOf(object))) sandbox.decorated.add(object);
};
handle(JSON, "stringify", reads);
handle(globalThis, "structuredClone", reads);
handle(Reflect, "get getOwnPropertyDescriptor", reads);
handle(
  Object,
  "values entries getOwnPropertyDescriptor getOwnPropertyDescriptors",
  reads,
);
handle(Reflect, "deleteProperty", writes);
handle(Reflect, "set", (call) => {
  call.sandbox.touch(call.args[3]);
  writes(call);
});
handle(Object, "defineProperties", writes);
for (const holder of [Object, Reflect]) {
  handle(holder, "defineProperty", (call) => {
    const [object, key, descriptor] = call.args;
    writes(call);
    // What a polyfill adds to a built-in must be taken off again for the next copy.
    const isAdded = call.sandbox.changed.has(object) &&
      !Object.hasOwn(object, key);
    if (isAdded && Object(descriptor) === descriptor) {
      call.args[2] = { ...descriptor, configurable: true };
    }
  });
}
handle(
  Object.prototype,
  "__defineGetter__ __defineSetter__",
  (call) => writes({ ...call, args: [call.self, ...call.args] }),
);
handle(
  Object,
  "keys",
  ({ args: [object] }) =>
    targetOf(object) === object
      ? undefined
      : { result: Object.keys(targetOf(object)) },
);
handle(Object, "assign", (call) => {
  const keys = call.args.slice(1).flatMap((each) => Object.keys(each ?? {}));
  call.sandbox.library.expose(keys);
  writes(call);
});
handle(
  Object,
  "freeze seal preventExtensions",
  ({ sandbox, args: [object] }) => {
    if (!natureOf(object)) sandbox.touch(object);
    // That could not be undone for the next copy.
    if (natureOf(object)) {
      sandbox.library.simulation.doubt(
        "freezes a built-in object",
      );
    }
  },
);
for (const holder of [Object, Reflect]) {
  handle(holder, "setPrototypeOf", ({ sandbox, args: [object] }) => {
    if (natureOf(object)) {
      sandbox.library.simulation.doubt(
        "changes the prototype of a built-in object",
      );
    }
    sandbox.touch(object);
    const isPlain = /^\[object (?:Object|Array|Function|Error)\]$/
      .test(Object.prototype.toString.call(object));
    if (!isPlain) sandbox.blind = true;
  });
}
