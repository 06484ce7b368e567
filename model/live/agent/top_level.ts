// How far a thread's modules have run, and at which `await`s its code is suspended.

import { inspect } from "node:util";
import { tell } from "./channel.ts";
import { note } from "./history.ts";
import { builtIn } from "./natives.ts";
import { type Mark, mark, placeOf } from "./places.ts";
import { step } from "./scheduler.ts";
import { booted } from "./start.ts";
import { me } from "./tables.ts";

const { isPromise } = builtIn<typeof import("node:util")>("node:util").types;
const { setImmediate } = builtIn<typeof import("node:timers")>("node:timers");

export const topLevel: {
  /** Whether the thread's modules have been loaded, and have begun to run. */
  hasBegun?: boolean;
  /** The last `await` at the top level of a module, until the first module has run to its end. */
  mark?: Mark;
  isOver?: boolean;
  /** How many calls of `import()` are under way. No resource of the runtime's shows them. */
  imports: number;
} = { imports: 0 };

/** A thread's first step, which it takes when its modules have been loaded. */
export function beginProgram(): void {
  if (topLevel.hasBegun) return;
  topLevel.hasBegun = true;
  if (me === 0) tell({ type: "begun" });
  step(() => note("begin", 0));
}

/** The main thread no longer waits for its top level to end. */
export function abandonTopLevel(): void {
  if (topLevel.mark) tell({ type: "top level" });
  topLevel.mark = undefined;
  topLevel.isOver = true;
}

interface Await {
  readonly mark: Mark;
  /** The promise that it was last given. A weak reference would lose one that nothing can settle. */
  promise?: object;
}

/** By site. */
const awaits = new Map<number, Await>();

function awaitAt(site: number): Await {
  if (!awaits.has(site)) awaits.set(site, { mark: mark() });
  return awaits.get(site)!;
}

/** Call it now and then, so that the results of promises can be collected. */
export function forgetSettledAwaits(): void {
  for (const each of awaits.values()) {
    // Nothing else in the language tells a promise's state at once.
    const text = each.promise &&
      inspect(each.promise, { depth: 0, customInspect: false });
    if (!/^[^{]*\{\s*<pending>/.test(text ?? "")) each.promise = undefined;
  }
}

/** The places of the `await`s within functions whose last promise is still pending. */
export function stuckAwaits(): number[] {
  forgetSettledAwaits();
  return [...awaits.values()].filter(({ promise }) => promise).map(({ mark }) =>
    placeOf(mark)
  );
}

let [hasJustImported, movesToTell] = [false, 1000];

/** What rewritten code calls, besides at an access. */
export const moduleHooks = {
  begin: beginProgram,

  /** At the end of the thread's first module. */
  evaluated(): void {
    // A module that could not be rewritten has not said that it began.
    beginProgram();
    abandonTopLevel();
  },

  /** At an `await` in a function. `site` tells it from the others. */
  awaits<T>(site: number, value: T): T {
    if (isPromise(value)) awaitAt(site).promise = value;
    return value;
  },

  /** At an `await` in a module's top level. */
  suspends<T>(site: number, value: T): T {
    const { mark } = awaitAt(site);
    if (me === 0 && !topLevel.isOver && topLevel.mark !== mark) {
      topLevel.mark = mark;
      // Deno ends a process that is stuck here with no event, so the checker must know already.
      if (movesToTell-- > 0) tell({ type: "top level", place: placeOf(mark) });
    }
    // In a plain run, Deno has a local module ready before it hands a worker its first message.
    if (!hasJustImported) booted.release?.();
    hasJustImported = false;
    return value;
  },

  imports<T>(module: Promise<T>): Promise<T> {
    topLevel.imports++;
    hasJustImported = true;
    return module.finally(() => {
      if (--topLevel.imports > 0 || !booted.isKeeping) return;
      setImmediate(() => topLevel.imports === 0 && booted.release!());
    });
  },
};
