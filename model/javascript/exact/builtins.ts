// The language's built-ins that would get round the instrumentation: they pass a call on, make
// code, hide state, or reach properties unseen. Each is noted or redirected as it is called.

import { TYPED_ARRAY } from "../../host/memory/element.ts";
import {
  ArrayIterator,
  MapIterator,
  type Part,
  SetIterator,
  StringIterator,
} from "../../host/language/iterators.ts";
import { GENERATOR, natureOf } from "../../host/natives.ts";

import { targetOf } from "../../host/memory/views.ts";
import { Unsupported } from "../../errors.ts";
import { parse } from "../source/syntax.ts";
import type { Call, Sandbox } from "./sandbox.ts";
import { isConstructor } from "./wrappers.ts";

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
handle(Reflect, "construct", ({ sandbox, args: [fn, args, ...more] }) => {
  const [target] = more.length > 0 ? more : [fn];
  const { objects: { closures }, library: { simulation } } = sandbox;
  if (
    !isConstructor(fn) || !isConstructor(target) ||
    sandbox.isAsync(target) ||
    Object(args) !== args
  ) {
    throw new TypeError("Reflect.construct takes a constructor and a list");
  }
  const { value: prototype } = closures.has(target) &&
      Object.getOwnPropertyDescriptor(target, "prototype") || {};
  const isUsers = closures.get(fn)?.scope.code.isOwn === false;
  if (target !== fn && !isUsers && !(natureOf(fn) && prototype instanceof fn)) {
    // A stand-in would read the prototype at another time, and fall back on another.
    if (closures.has(fn) && Object(prototype) !== prototype) {
      simulation.doubt(
        `calls Reflect.construct on ${fn.name} with an odd target`,
      );
    }
    // An object of one built-in kind could pass for another.
    if (!closures.has(fn)) sandbox.blind = true;
  }
  return { fn, args: listOf(args), target };
});
handle(Function.prototype, "bind", (call) => {
  const { sandbox, self: target, args: [self, ...args] } = call;
  if (typeof target !== "function") return;
  // The engine may call it too, and a built-in must not get past the checker then.
  const through = sandbox.objects.closures.has(target)
    ? target
    : new Proxy(target, {
      apply: (fn, self, args) => sandbox.callUnseen(fn, self, args),
    });
  const result = Reflect.apply(call.fn, through, call.args);
  sandbox.objects.bound.set(result, { target, self, args });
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
  if (!isExpression(text)) {
    call.sandbox.library.simulation.doubt("passes statements to eval");
  }
  return evaluate(call, text);
});

function isExpression(text: string): boolean {
  try {
    return parse(text).root.body[0].type === "ExpressionStatement" &&
      Boolean(Function(`return (${text}\n)`));
  } catch {
    return false;
  }
}

// Generators.

handle(GENERATOR, "next throw return", ({ sandbox, fn, self, args }) => {
  const state = sandbox.objects.generators.get(self);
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
  const list: Special = ({ fn, self }) => {
    // The real one throws what it should.
    Reflect.apply(fn, targetOf(self), []);
    return { result: new ArrayIterator(Object(self), part) };
  };
  handle(Array.prototype, part, list);
  handle(TYPED_ARRAY, part, list);
  for (
    const [Kind, Iterator] of [[Map, MapIterator], [Set, SetIterator]] as const
  ) {
    handle(Kind.prototype, part, ({ sandbox, self }) => {
      if (!(self instanceof Kind)) return;
      const result = new Iterator(self, part);
      sandbox.objects.keyedIterators.push(result);
      return { result };
    });
  }
}
handle(
  String.prototype,
  [Symbol.iterator],
  ({ self }) =>
    typeof self === "string"
      ? { result: new StringIterator([...self], "values") }
      : undefined,
);
handle(ArrayIterator.prototype, "next", ({ sandbox, self }) => {
  // It may read shared memory, and has no state but itself until it has.
  sandbox.top!.leaf = true;
  sandbox.top!.held = [self];
});
for (const { prototype } of [Map, Set]) {
  handle(prototype, "delete clear", ({ sandbox, fn, self, args }) => {
    for (const { keyed, passed } of sandbox.objects.keyedIterators) {
      if (keyed === self) {
        fn.name === "clear" ? passed.clear() : passed.delete(args[0]);
      }
    }
  });
}

const matches: Special = ({ sandbox }) => void (sandbox.log.hasMatched = true);
handle(RegExp.prototype, "test exec", matches);
handle(String.prototype, "match search replace replaceAll", matches);

// Objects whose contents the engine keeps to itself.

handle(
  globalThis,
  "Proxy",
  ({ sandbox, target: isNew, args: [target, handler] }) => {
    if (!isNew) return;
    const result = new Proxy(target, handler);
    sandbox.objects.proxies.set(result, [target, handler]);
    return { result };
  },
);
handle(Proxy, "revocable", ({ sandbox, args: [target, handler] }) => {
  const result = Proxy.revocable(target, handler);
  sandbox.objects.proxies.set(result.proxy, [target, handler]);
  sandbox.objects.proxies.set(result.revoke, [result.proxy]);
  // Whether it has been revoked cannot be seen.
  sandbox.blind = true;
  return { result };
});
// Nothing is collected in the model, and the real collector must not call the code.
handle(globalThis, "FinalizationRegistry", ({ args }) => {
  if (typeof args[0] === "function") args[0] = Boolean;
});
const noteKey: Special = ({ sandbox, args }) =>
  void sandbox.objects.weakKeys?.add(args[0]);
handle(WeakMap.prototype, "set getOrInsert getOrInsertComputed", noteKey);
handle(WeakSet.prototype, "add", noteKey);
handle(globalThis, "WeakMap WeakSet", ({ sandbox, args }) => {
  if (args[0]) sandbox.objects.weakKeys = undefined;
});

// Reflection, which reads and writes properties where no instrumentation is.

const reads: Special = ({ sandbox }) => sandbox.library.expose("all");
const writes: Special = ({ sandbox, args: [object, key] }) => {
  sandbox.touchKey(object, key);
  if (ArrayBuffer.isView(targetOf(object))) {
    sandbox.objects.decorated.add(object);
  }
};
/** Whether a property is one that an async function has only as it has been lowered. */
function isLowered(
  { objects: { closures } }: Sandbox,
  object: unknown,
  key: unknown,
): boolean {
  return key === "prototype" && closures.get(object)?.info.async === "function";
}

/** The global object only inherits the host's globals, so one is copied when it is asked for. */
const hasOwn: Special = (
  { sandbox, sandbox: { global, host }, args: [object, key] },
) => {
  if (object === global && !Object.hasOwn(global, key) && key in host.globals) {
    sandbox.touch(global);
    Object.defineProperty(global, key, {
      value: global[key],
      writable: true,
      configurable: true,
    });
  }
  if (isLowered(sandbox, object, key)) {
    return { result: object.prototype !== undefined };
  }
};
handle(Object, "hasOwn", hasOwn);
handle(
  Object.prototype,
  "hasOwnProperty",
  (call) => hasOwn({ ...call, args: [call.self, ...call.args] }),
);
for (const holder of [Object, Reflect]) {
  handle(holder, "getOwnPropertyDescriptor", (call) => {
    reads(call);
    if (Object(hasOwn(call)).result === false) return { result: undefined };
  });
}
handle(JSON, "stringify", reads);
handle(globalThis, "structuredClone", reads);
handle(Reflect, "get", reads);
handle(
  Object,
  "values entries getOwnPropertyDescriptors",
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
    if (isLowered(call.sandbox, object, key)) {
      call.sandbox.library.simulation.doubt(
        "gives an async function a prototype",
      );
    }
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
  for (const each of call.args.slice(1)) call.sandbox.exposeKeys(each);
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
