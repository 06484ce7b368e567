// What happens when instrumented code calls something. Its own functions are just
// called. Each of the runtime's is called, replaced or refused.

import { Unsupported } from "../../source/unit.ts";
import { natureOf } from "../../runtime/natives.ts";
import { STAND_INS } from "../../runtime/stand_ins.ts";
import { isSharedBuffer, snapshot } from "../../runtime/views.ts";
import type { Callable } from "../../runtime/world.ts";
import { SPECIAL } from "./builtins.ts";
import type { Call, Closure, Entry, Realm } from "./realm.ts";

/** Calls `fn` at the realm's top entry. `target` is set under `new`. */
export function dispatch(call: Call): unknown {
  const { realm, fn, self, args, target } = call;
  const { library } = realm;
  const entry = realm.top!;
  const closure = realm.closures.get(fn);
  if (closure) return callClosure(call, entry, closure);

  const standIn = STAND_INS.get(fn);
  const special = SPECIAL.get(fn)?.(call);
  if (special) return special.result;
  if (standIn) return standIn(library.world, self, leaf(entry, call), target);

  const bound = realm.bound.get(fn) ?? library.bound.get(fn);
  if (bound) {
    const isOwn = library.bound.has(fn);
    return dispatch({
      ...call,
      fn: isOwn ? realm.services.bring(realm, bound.target) : bound.target,
      self: bound.self,
      args: [...bound.args, ...args],
      target: target === fn ? bound.target : target,
    });
  }
  if (library.lent.has(fn)) return fn.apply(self, leaf(entry, call));
  if (realm.proxies.has(fn)) return callNative(call, args);
  return callRuntime(call);
}

function leaf(entry: Entry, { fn, self, args, target }: Call): unknown[] {
  entry.leaf = true;
  entry.held = [fn, self, target, ...args];
  return args;
}

function callClosure(call: Call, entry: Entry, closure: Closure): unknown {
  const { realm, fn, self, args, target } = call;
  if (target) {
    realm.decorated.add(fn).add(target);
    entry.constructs = true;
    entry.held = [fn, target];
    entry.expects = constructorOf(realm, fn);
    const made = Reflect.construct(fn, args, target) as object;
    // Its base class may have filled it by calls that were not seen.
    if (made instanceof WeakMap || made instanceof WeakSet) {
      realm.weakKeys = undefined;
    }
    return made;
  }
  entry.expects = closure.info;
  const result = Reflect.apply(fn, self, args);
  const { generator } = closure.info;
  if (generator) {
    const held = [self, ...args];
    const lost = generator === "with defaults";
    realm.generators.set(result, {
      closure,
      held,
      frame: undefined,
      running: false,
      lost,
    });
  }
  return result;
}

/** The function that `new` enters first. */
function constructorOf(realm: Realm, fn: Callable): Entry["expects"] {
  const info = realm.closures.get(fn)?.info;
  if (!info || info.self) return info;
  return info.construct ?? constructorOf(realm, Object.getPrototypeOf(fn));
}

function callRuntime(call: Call): unknown {
  const { realm, fn, self, args } = call;
  const { library, library: { world } } = realm;
  const nature = natureOf(fn);
  if (nature === "pure") return callNative(call, args);
  if (!world.thread && (!nature || nature === "silent")) return askOnce(call);
  if (nature === "silent") return undefined;
  if (!nature) {
    const name = realm.top!.scope.code.unit.sites[realm.top!.site]?.callee ??
      fn.name;
    return world.doubt(`calls ${name}`);
  }

  for (const each of [self, ...args]) {
    const buffer = each instanceof DataView ? each.buffer : each;
    if (isSharedBuffer(buffer) && !world.own.has(buffer)) {
      world.doubt(`passes shared memory to ${fn.name}`);
    }
  }
  library.expose("all");
  const result = callNative(call, args.map((each) => snapshot(world, each)));
  if (nature === "stateful") {
    realm.tainted = true;
    for (const each of [self, result, ...args]) {
      if (Object(each) === each) realm.entrusted.add(each);
    }
  }
  return result;
}

/** A built-in may call what it is given, which must then come through here too. */
function callNative(call: Call, args: unknown[]): unknown {
  const { realm, fn, self, target } = call;
  const given = args.map((each) => {
    if (typeof each !== "function" || realm.closures.has(each)) return each;
    if (!CALLS_BACK.test(fn.name)) return each;
    return function (this: unknown, ...args: unknown[]) {
      return indirectly({
        ...call,
        fn: each,
        self: this,
        args,
        target: undefined,
      });
    };
  });
  return target
    ? Reflect.construct(fn, given, target)
    : Reflect.apply(fn, self, given);
}

const CALLS_BACK =
  /^(?:forEach|map|flatMap|filter|some|every|find.*|reduce.*|from|sort|toSorted|groupBy|replace.*|parse|stringify|getOrInsertComputed|throws|doesNotThrow)$/;

/** A call from a frame that cannot be seen. */
export function indirectly(call: Call): unknown {
  const { realm } = call;
  const entry = realm.push(realm.top?.scope ?? call.scope, 0);
  try {
    return dispatch(call);
  } finally {
    realm.top = entry.below;
  }
}

/**
 * While modules load they may use anything, a file say. Only the first copy really
 * does: the others get the same answers.
 */
function askOnce(call: Call): unknown {
  const { realm, fn, args } = call;
  const { library } = realm;
  const number = realm.asked.get(fn) ?? 0;
  realm.asked.set(fn, number + 1);
  if (!library.answers.has(fn)) library.answers.set(fn, []);
  const answer = library.answers.get(fn)![number] ??= attempt(() =>
    callNative(call, args)
  );
  if ("thrown" in answer) throw answer.thrown;

  const { value } = answer;
  if (value instanceof Promise) {
    value.catch(() => {});
    library.world.fail(
      new Unsupported(`asynchronous work by ${fn.name}() as it loads`),
    );
  }
  if (Object(value) !== value) return value;
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Array.prototype || prototype === Object.prototype) {
    const copy = attempt(() => structuredClone(value));
    if ("value" in copy) return copy.value;
  }
  library.pin(value as object);
  return value;
}

function attempt(work: () => unknown): { value?: unknown; thrown?: unknown } {
  try {
    return { value: work() };
  } catch (thrown) {
    return { thrown };
  }
}
