// Code that is not instrumented calls the real globals, so those are swapped for the
// stand-ins while it runs.

import { patch, together } from "../../host/patch.ts";
import { REPLACEMENTS } from "../../host/mod.ts";
import { HARNESS_GLOBALS } from "../../host/workers/scope.ts";
import type {
  Callable,
  Replacement,
  Simulation,
} from "../../host/simulation.ts";

const DEFERRED = "but only code that is instrumented can be asynchronous";

function refusal(
  holder: object | undefined,
  key: string,
  prefix = "",
): Replacement {
  const real: Callable = holder && Reflect.get(holder, key);
  return [holder, key, (simulation, self, args, target) => {
    if (!simulation.thread) {
      return target ? Reflect.construct(real, args) : real.apply(self, args);
    }
    simulation.requirePlatform(
      prefix + key,
      "but a variant must be synchronous",
    );
    return simulation.doubt(`calls ${prefix}${key}`, DEFERRED);
  }];
}

const ALL = ([
  ...REPLACEMENTS.filter(([holder]) => holder !== globalThis.WebAssembly),
  ...["setTimeout", "setInterval", "setImmediate", "queueMicrotask", "fetch"]
    .map((key) => refusal(globalThis, key)),
  refusal(Atomics, "waitAsync", "Atomics."),
  // Each line would be printed once for every replay, thousands of times.
  ...["log", "info", "debug", "warn", "error"].map((key): Replacement => [
    console,
    key,
    (simulation, _, args) =>
      simulation.thread || Reflect.apply(printers.get(key)!, console, args),
  ]),
  ...["postMessage", "close"].map((key): Replacement => [
    globalThis,
    key,
    (simulation) => simulation.thread && simulation.doubt(`calls ${key}`),
  ]),
  // What a module of WebAssembly does with such memory cannot be seen.
  [
    globalThis.WebAssembly,
    "Memory",
    (simulation, _, [limits]) =>
      limits?.shared
        ? simulation.doubt("shares memory with WebAssembly")
        : new RealMemory(limits),
  ],
  [
    globalThis,
    "Worker",
    (simulation) => simulation.doubt("starts a worker", DEFERRED),
  ],
] satisfies Replacement[]).filter(([holder, key]) => holder && key in holder);

const RealMemory = globalThis.WebAssembly?.Memory;
const printers = new Map<string, Callable>();

/**
 * Swaps the globals, and returns a function that swaps them back. They stand in only
 * while `active` gives a simulation, so a module may keep one for good.
 */
export function swapGlobals(active: () => Simulation | undefined): () => void {
  for (const [key, print] of Object.entries(console)) printers.set(key, print);
  const swaps = ALL.map(([holder, key, standIn]) => {
    const swapped = new Proxy(Reflect.get(holder!, key), {
      apply(real, self, args) {
        const simulation = active();
        return simulation
          ? standIn(simulation, self, args)
          : Reflect.apply(real, self, args);
      },
      construct(real, args, target): object {
        const simulation = active();
        const actual = target === swapped ? real : target;
        return (simulation
          ? standIn(simulation, undefined, args, actual)
          : Reflect.construct(real, args, actual)) as object;
      },
    });
    return patch(holder!, { [key]: swapped });
  });
  const { WorkerGlobalScope } = HARNESS_GLOBALS;
  const missing = Object.entries({ self: globalThis, WorkerGlobalScope })
    .filter(([key]) => !(key in globalThis));
  return together(...swaps, patch(globalThis, Object.fromEntries(missing)));
}
