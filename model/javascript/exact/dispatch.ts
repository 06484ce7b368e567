// The one gate for calls. Instrumented functions are just called. Of each of the runtime's,
// host/mod.ts says which of these it is:
//
//   harmless   It runs, and never gets shared memory itself.
//   modelled   It has a stand-in.
//   unknown    This is the default, and makes the verdict inconclusive.
//
// The code holds only wrappers of all but the harmless ones, which lead here too: see wrappers.ts.

import { format, inspect } from "node:util";
import { Unsupported } from "../../errors.ts";
import { MAY_RUN_AT_LOAD } from "../../host/harmless.ts";
import { pools, unpooled } from "../../host/memory/buffers.ts";
import { deepSnapshot, targetOf } from "../../host/memory/views.ts";
import { MEMBERS, STAND_INS } from "../../host/mod.ts";
import { listMethods, natureOf, opensForWriting } from "../../host/natives.ts";
import type { Nature } from "../../host/offer.ts";
import type { Callable } from "../../host/simulation.ts";
import { type Redirected, SPECIAL } from "./builtins.ts";
import type { Entry } from "./frames.ts";
import type { Answer } from "./library.ts";
import type { Closure } from "./object_records.ts";
import type { Call, Sandbox } from "./sandbox.ts";
import { isConstructor, originOf, unwrapped } from "./wrappers.ts";

/** Calls `fn` at the sandbox's top entry. `target` is set under `new`. */
export function dispatch(call: Call): unknown {
  const { sandbox, fn, self, args, target } = call;
  const { library } = sandbox;
  const entry = sandbox.top!;
  const closure = sandbox.objects.closures.get(fn);
  if (closure) return callClosure(call, entry, closure);
  const origin = originOf(fn);
  if (origin) {
    const real = origin.real as Callable;
    const as = target === fn ? real : target;
    return dispatch({ ...call, fn: real, target: as, path: origin.path });
  }
  if (library.lent.has(fn)) return fn.apply(self, leaf(entry, call));

  if (target && !isConstructor(fn)) {
    throw new TypeError(`${fn.name} is not a constructor`);
  }
  if (
    pools.has(args[0]) && (target || /^(?:from|decode)$/.test(fn.name)) &&
      args.length < 3 || pools.has(self) && args.length < 2
  ) {
    library.simulation.doubt(
      "uses the whole pool behind a small Buffer",
      "whose size and contents the checker does not know",
    );
  }
  sandbox.mayChange(self);
  for (let i = 0; i < args.length; i++) sandbox.mayChange(args[i]);
  const special = SPECIAL.get(fn)?.(call);
  if (special) {
    return "result" in special ? special.result : redirect(call, special);
  }
  const offered = MEMBERS.get(fn);
  if (
    offered &&
    (offered.when?.(self, args, sandbox.parts.has(offered.part)) ?? true)
  ) {
    return redirect(call, { fn: sandbox.part(offered.part)[offered.member] });
  }
  const standIn = STAND_INS.get(fn);
  if (standIn) {
    return standIn(library.simulation, self, leaf(entry, call), target);
  }

  const bound = sandbox.objects.bound.get(fn) ?? library.bound.get(fn);
  if (bound) {
    const isOwn = library.bound.has(fn);
    return dispatch({
      ...call,
      fn: isOwn ? sandbox.bring(bound.target) : bound.target,
      self: bound.self,
      args: [...bound.args, ...args],
      target: target === fn ? bound.target : target,
    });
  }
  return sandbox.objects.proxies.has(fn)
    ? callNative(call, args)
    : callRuntime(call, entry);
}

function redirect(call: Call, changes: Redirected): unknown {
  if (typeof changes.fn !== "function") {
    throw new TypeError(`${String(changes.fn)} is not a function`);
  }
  return dispatch({ ...call, ...changes });
}

function leaf(entry: Entry, { fn, self, args, target }: Call): unknown[] {
  entry.leaf = true;
  entry.held = [fn, self, target, ...args];
  return args;
}

function callClosure(call: Call, entry: Entry, closure: Closure): unknown {
  const { sandbox, fn, self, args, target } = call;
  if (target) {
    if (closure.info.async) {
      throw new TypeError(`${fn.name} is not a constructor`);
    }
    sandbox.objects.decorated.add(fn).add(target);
    entry.constructs = true;
    entry.held = [fn, target];
    entry.expects = constructorOf(sandbox, fn);
    const made = Reflect.construct(fn, args, target) as object;
    // Its base class may have filled it by calls that were not seen.
    if (made instanceof WeakMap || made instanceof WeakSet) {
      sandbox.objects.weakKeys = undefined;
    }
    // A base class may return an old object, which then gets the fields of this one.
    if (
      sandbox.checkpoint?.idOf(made) !== undefined &&
      Object.getPrototypeOf(fn) !== Function.prototype
    ) {
      sandbox.checkpoint.spoil();
    }
    return made;
  }
  entry.expects = closure.info;
  const result = Reflect.apply(fn, self, args);
  const { generator, async } = closure.info;
  if (async === "generator" && Object(fn.prototype) === fn.prototype) {
    Object.setPrototypeOf(result, fn.prototype);
  }
  if (generator) {
    const held = [self, ...args];
    const lost = generator === "with defaults";
    sandbox.objects.generators.set(result, {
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
function constructorOf(sandbox: Sandbox, fn: Callable): Entry["expects"] {
  const info = sandbox.objects.closures.get(fn)?.info;
  if (!info || info.self) return info;
  return info.construct ?? constructorOf(sandbox, Object.getPrototypeOf(fn));
}

function callRuntime(call: Call, entry: Entry): unknown {
  const { sandbox, fn, self, args } = call;
  const { library, library: { simulation } } = sandbox;
  const nature = natureOf(fn);
  if (nature === "pure") {
    const result = callNative(call, args);
    if (typeof result === "number" || typeof result === "bigint") {
      simulation.noteCall(args, result);
    }
    return result;
  }
  if (nature === "shallow") return callNative(call, args.map(targetOf));
  if (nature === "query") return query(call);
  const isLoading = !simulation.thread && MAY_RUN_AT_LOAD.test(call.path ?? "");
  if (isLoading && (!nature || nature === "silent")) return askOnce(call);
  if (!nature) {
    const callee = entry.scope.code.unit.sites[entry.site]?.callee;
    return simulation.doubt(`calls ${callee ?? call.path ?? fn.name}`);
  }
  const copies = leaf(entry, call).map((each) =>
    deepSnapshot(simulation, each)
  );
  entry.leaf = false;
  entry.held = undefined;
  if (nature === "silent") {
    if (/^(?:log|info|warn|error|debug)$/.test(fn.name)) {
      simulation.narrator?.("output", format(...copies.map(shown)));
    }
    return undefined;
  }
  if (args.some((each) => typeof each === "object")) library.expose("all");
  const result = unpooled(callNative(call, copies));
  if (hasHiddenState(nature, call)) {
    sandbox.log.tainted = true;
    for (const each of [self, result]) {
      if (Object(each) === each) sandbox.objects.heldByHost.add(each);
    }
  }
  return result;
}

/** None of the code's own methods may run for this, as they would in no other replay. */
function shown(value: unknown): unknown {
  return Object(value) === value
    ? inspect(value, { customInspect: false })
    : value;
}

/** A decoder has state only between the calls of a stream. */
function hasHiddenState(
  nature: Nature,
  { sandbox, fn, self, args }: Call,
): boolean {
  if (nature !== "stateful") return false;
  if (fn === TextDecoder) return args.length > 0;
  return fn !== TextDecoder.prototype.decode || args.length > 1 ||
    sandbox.objects.heldByHost.has(self);
}

/** A built-in may call what it is given, which must then come through here too. */
function callNative(call: Call, args: unknown[]): unknown {
  const { sandbox, fn, self, target } = call;
  const given = args.map((each) => {
    if (typeof each !== "function" || sandbox.objects.closures.has(each)) {
      return each;
    }
    if (!CALLS_BACK.test(fn.name)) return each;
    return function (this: unknown, ...args: unknown[]) {
      return sandbox.callUnseen(each, this, args);
    };
  });
  return target
    ? Reflect.construct(fn, given, target)
    : Reflect.apply(fn, call.path ? unwrapped(self) : self, given);
}

const CALLS_BACK =
  /^(?:forEach|map|flatMap|filter|some|every|find.*|reduce.*|from|sort|toSorted|groupBy|replace.*|parse|stringify|getOrInsertComputed)$/;

function query(call: Call): unknown {
  const { sandbox: { library }, fn, args } = call;
  if (typeof args[0] === "number" || /^\/(?:dev|proc)\//.test(`${args[0]}`)) {
    library.simulation.doubt("reads standard input or a device");
  }
  if (opensForWriting(args[1])) {
    library.simulation.doubt("opens a file for writing");
  }
  const answer = answerTo(call, JSON.stringify(args));
  const { name, message } = Object(answer.thrown);
  if (name === "NotCapable") {
    library.simulation.doubt(
      `calls ${fn.name}`,
      `and the checker may not: ${message}`,
    );
  }
  return given(call, answer);
}

/** Only the first copy of a harness really makes the call. The others get the same answer. */
function askOnce(call: Call): unknown {
  const { sandbox: { asked, library }, fn } = call;
  asked.set(fn, (asked.get(fn) ?? 0) + 1);
  const answer = answerTo(call, `call ${asked.get(fn)}`);
  if (answer.value instanceof Promise) {
    answer.value.catch(() => {});
    library.simulation.fail(
      new Unsupported(`asynchronous work by ${fn.name}() as it loads`),
    );
  }
  return given(call, answer);
}

/** Really makes a call, unless its function has been asked this question before. */
function answerTo(call: Call, question: string): Answer {
  const { library } = call.sandbox;
  const key = `${library.pin(call.fn)} ${question}`;
  if (!library.answers.has(key)) {
    library.answers.set(
      key,
      attempt(() => callNative(call, call.args)),
    );
  }
  return library.answers.get(key)!;
}

/** Each copy gets data of its own. Anything else is the runtime's. */
function given(call: Call, answer: Answer): unknown {
  const { sandbox, fn, path } = call;
  const { library, host } = sandbox;
  const value = "thrown" in answer ? answer.thrown : answer.value;
  if (Object(value) === value && "value" in answer) {
    if (value instanceof Uint8Array) {
      return unpooled(Uint8Array.prototype.slice.call(value));
    }
    if (Array.isArray(value)) {
      return value.map((value) => given(call, { value }));
    }
    const isData = Object.getPrototypeOf(value) === Object.prototype;
    const copy = isData ? attempt(() => structuredClone(value)) : {};
    if ("value" in copy) return copy.value;
    if (natureOf(fn) === "query") listMethods(value as object);
  }
  if (Object(value) === value) library.pin(value as object);
  if ("thrown" in answer) throw value;
  return natureOf(fn) === "query"
    ? value
    : host.wrappers.of(value, `${path}()`);
}

function attempt(work: () => unknown): Answer {
  try {
    return { value: work() };
  } catch (thrown) {
    return { thrown };
  }
}
