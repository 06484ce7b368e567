// Code that is not instrumented calls the real globals, so those are swapped for the
// stand-ins while it runs.

import { patch, together } from "../../runtime/patch.ts";
import { REPLACEMENTS } from "../../runtime/stand_ins.ts";
import { WORKER_GLOBALS } from "../../runtime/worker.ts";
import type { Callable, Replacement, World } from "../../runtime/world.ts";

const DEFERRED = "but only code that is instrumented can be asynchronous";

function refusal(
  holder: object | undefined,
  key: string,
  prefix = "",
): Replacement {
  const real: Callable = holder && Reflect.get(holder, key);
  return [holder, key, (world, self, args, target) => {
    if (!world.thread) {
      return target ? Reflect.construct(real, args) : real.apply(self, args);
    }
    world.requirePlatform(prefix + key, "but a variant must be synchronous");
    return world.doubt(`calls ${prefix}${key}`, DEFERRED);
  }];
}

const ALL = ([
  ...REPLACEMENTS,
  ...["setTimeout", "setInterval", "setImmediate", "queueMicrotask", "fetch"]
    .map((key) => refusal(globalThis, key)),
  refusal(Atomics, "waitAsync", "Atomics."),
  // Each line would be printed once for every replay, thousands of times.
  ...["log", "info", "debug", "warn", "error"].map((key): Replacement => [
    console,
    key,
    (world, _, args) =>
      world.thread || Reflect.apply(printers.get(key)!, console, args),
  ]),
  ...["postMessage", "close"].map((key): Replacement => [
    globalThis,
    key,
    (world) => world.thread && world.doubt(`calls ${key}`),
  ]),
  // What a module of WebAssembly does with such memory cannot be seen.
  [
    globalThis.WebAssembly,
    "Memory",
    (world, _, [limits]) =>
      limits?.shared
        ? world.doubt("shares memory with WebAssembly")
        : new RealMemory(limits),
  ],
] satisfies Replacement[]).filter(([holder, key]) => holder && key in holder);

const RealMemory = globalThis.WebAssembly?.Memory;
const printers = new Map<string, Callable>();

/**
 * Swaps the globals, and returns a function that swaps them back. They stand in only
 * while `active` gives a world, so a module may keep one for good.
 */
export function swapGlobals(active: () => World | undefined): () => void {
  for (const [key, print] of Object.entries(console)) printers.set(key, print);
  const swaps = ALL.map(([holder, key, standIn]) => {
    const swapped = new Proxy(Reflect.get(holder!, key), {
      apply(real, self, args) {
        const world = active();
        return world
          ? standIn(world, self, args)
          : Reflect.apply(real, self, args);
      },
      construct(real, args, target): object {
        const world = active();
        const actual = target === swapped ? real : target;
        return (world
          ? standIn(world, undefined, args, actual)
          : Reflect.construct(real, args, actual)) as object;
      },
    });
    return patch(holder!, { [key]: swapped });
  });
  const { WorkerGlobalScope } = WORKER_GLOBALS;
  const missing = Object.entries({ self: globalThis, WorkerGlobalScope })
    .filter(([key]) => !(key in globalThis));
  return together(...swaps, patch(globalThis, Object.fromEntries(missing)));
}
