// Delays the end of a call that ends once, and the start of one that changes files. The runtime
// promises no order among such calls, so any that results is one that it could give.

import {
  apply,
  builtIn,
  isView,
  type Method,
  nextTick,
  queueMicrotask,
  wrap,
} from "../natives.ts";
import { plan } from "../tables.ts";
import {
  delayOf,
  noteCome,
  type Point,
  pointOf,
  postpone,
  underWay,
  withdraw,
} from "./delays.ts";

const { setImmediate } = builtIn<typeof import("node:timers")>("node:timers");

/** The functions that have been wrapped, for a test that looks for others. */
export const delayed: WeakSet<object> = new WeakSet();

/** How many paths come first, in a call whose start may be delayed. */
const CHANGING: Record<string, number> = {
  writeFile: 1,
  appendFile: 1,
  writeTextFile: 1,
  mkdir: 1,
  rmdir: 1,
  rm: 1,
  unlink: 1,
  remove: 1,
  rename: 2,
  copyFile: 2,
  link: 2,
  symlink: 2,
};

const OPTIONS: Record<string, (value: unknown) => boolean> = {
  recursive: (value) => typeof value === "boolean",
  force: (value) => typeof value === "boolean",
  append: (value) => typeof value === "boolean",
  createNew: (value) => typeof value === "boolean",
  mode: (value) => value === ((value as number) & 0o777),
  encoding: (value) => value === "utf8" || value === "utf-8",
  flag: (value) => /^[wa]x?\+?$/.test(`${value}`),
};

/** A copy of a call's arguments, if they are so plain that the call cannot refuse them at once. */
function plainCopy(
  name: string,
  args: readonly unknown[],
): unknown[] | undefined {
  const paths = CHANGING[name];
  const hasData = /^(?:write|append)/.test(name);
  if (!paths || args.length < paths + Number(hasData)) return undefined;
  const copy = args.map((each, i) => {
    if (i < paths) {
      return typeof each === "string" && /^[^\0]+$/.test(each) ? each : null;
    }
    if (i === paths && hasData) {
      return typeof each === "string"
        ? each
        : isView(each) && each instanceof Uint8Array
        ? new Uint8Array(each)
        : null;
    }
    if (i > paths + Number(hasData) || paths > 1 || name === "rmdir") {
      return null;
    }
    if (each === undefined || hasData && OPTIONS.encoding(each)) return each;
    const isPlain = Object(each) === each &&
      Object.entries(each!).every(([key, value]) => OPTIONS[key]?.(value));
    return isPlain ? { ...each! } : null;
  });
  return copy.includes(null) ? undefined : copy;
}

/** What settles within the caller's own ticks and microtasks, such as a bad argument, is no event. */
function watchTask(): { isOver: boolean } {
  const task = { isOver: false };
  const next = (rounds: number) =>
    queueMicrotask(() =>
      nextTick(() => rounds > 0 ? next(rounds - 1) : task.isOver = true)
    );
  next(3);
  return task;
}

function signalIn(args: readonly unknown[]): AbortSignal | undefined {
  return args.map((each) => Object(each).signal).findLast((each) =>
    typeof each?.aborted === "boolean"
  );
}

/** Calls `deliver`, at once or after the call's delay. */
type End = (deliver: () => void, hasFailed?: boolean) => void;

function endOf(point: Point): End {
  const delay = delayOf(point, "end");
  underWay.add(point);
  const task = delay && watchTask();
  return (deliver) => {
    const come = () => (noteCome(point), deliver());
    // On a busy machine Deno may end any call at once. A schedule's delay shows that this one can end late.
    if (delay && (task!.isOver || plan.delays)) {
      return void postpone(point, delay, come);
    }
    if (delay) withdraw(delay, "end");
    come();
  };
}

/** By open file: the ends that have come from the runtime, and not yet to the program. */
const queues = new WeakMap<object, (() => void)[]>();

/** The calls of one open file end in the order that the runtime gave them, since `close` waits for the others. */
function inTurn(file: object, end: End = (deliver) => deliver()): End {
  const queue = queues.get(file) ?? queues.set(file, []).get(file)!;
  const task = watchTask();
  return (deliver, hasFailed) => {
    // A bad argument is refused at once. On Deno `close` may succeed at once too, but must wait its turn.
    if (hasFailed && !task.isOver) return end(deliver);
    const turn = () =>
      end(() => {
        deliver();
        queue.shift();
        if (queue.length > 0) setImmediate(queue[0]);
      });
    if (queue.push(turn) === 1) turn();
  };
}

/** Wraps the methods of these names, which an open file has, and which return promises. */
export function delayFileMethods(
  owner: object,
  names: readonly string[],
): void {
  wrapAll(owner, names, (name, real) =>
    function (...args) {
      const promise = apply(real, this, args);
      if (!(promise instanceof Promise)) return promise;
      const point = !signalIn(args) && pointOf(name);
      return ending(
        promise,
        inTurn(Object(this), point ? endOf(point) : undefined),
      );
    });
}

/** Wraps the functions of these names, whose last argument is a callback. */
export function delayCallbacks(
  owner: object | undefined,
  names: readonly string[],
): void {
  wrapAll(owner, names, (name, real) =>
    function (...args) {
      const callback = args.at(-1) as Method;
      // A call that is aborted must fail, however far it has got.
      const point = typeof callback === "function" && !signalIn(args) &&
        pointOf(name);
      if (!point) return apply(real, this, args);
      const end = endOf(point);
      const call = (given: unknown[]) =>
        apply(real, this, [
          ...given,
          function (this: unknown, ...results: unknown[]) {
            end(() => apply(callback, this, results));
          },
        ]);
      const copy = plainCopy(name, args.slice(0, -1));
      const delay = copy && delayOf(point, "start");
      return delay
        ? void postpone(point, delay, () => call(copy))
        : call(args.slice(0, -1));
    });
}

/** Wraps the functions of these names, which return promises. */
export function delayPromises(
  owner: object | undefined,
  names: readonly string[],
): void {
  wrapAll(owner, names, (name, real) =>
    function (...args) {
      const signal = signalIn(args);
      const point = (!signal || name === "fetch") && pointOf(name);
      if (!point) return apply(real, this, args);
      const end = endOf(point);
      const copy = plainCopy(name, args);
      const delay = copy && delayOf(point, "start");
      const promise = delay
        ? new Promise<void>((resolve) => postpone(point, delay, resolve)).then(
          () => apply(real, this, copy),
        )
        : apply(real, this, args);
      return promise instanceof Promise
        ? ending(promise, end, signal)
        : promise;
    });
}

/** A promise that settles as the given one has, once `end` lets it, unless it is aborted meanwhile. */
function ending(
  promise: Promise<unknown>,
  end: End,
  signal?: AbortSignal,
): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const abort = () => reject(signal!.reason);
    const settling =
      (settle: (outcome: unknown) => void) => (outcome: unknown) => {
        signal?.addEventListener("abort", abort);
        end(() => {
          signal?.removeEventListener("abort", abort);
          settle(outcome);
        }, settle === reject);
      };
    promise.then(settling(resolve), settling(reject));
  });
}

function wrapAll(
  owner: object | undefined,
  names: readonly string[],
  make: (name: string, real: Method) => Method,
): void {
  for (const name of names) {
    if (typeof Object(owner)[name] !== "function") continue;
    wrap(owner, name, (real) => make(name, real));
    delayed.add(Object(owner)[name]);
  }
}
