// The agent, which is loaded into each thread of a live run before the program is.

import { syncBuiltinESMExports } from "node:module";
import { HOOKS } from "../protocol.ts";
import { chance, isProgramThread, me, numbers } from "./board.ts";
import { followBuffers } from "./buffers.ts";
import { tell } from "./checker.ts";
import { abandonTopLevel, followEnding } from "./ending.ts";
import { guard } from "./guards.ts";
import { note } from "./history.ts";
import { indexed } from "./indexed.ts";
import { entry, hookModules } from "./loader.ts";
import { followMethods } from "./methods.ts";
import { isDeno, wrap } from "./natives.ts";
import { followAtomics } from "./order/atomics.ts";
import { followNodeWorkers } from "./order/node_workers.ts";
import { followPorts } from "./order/ports.ts";
import { followWaits } from "./order/waits.ts";
import { followWebLocks } from "./order/web_locks.ts";
import { followWebWorkers } from "./order/web_workers.ts";
import { hideAgentFromStacks, type Mark, mark } from "./places.ts";
import { startTicking, topLevel } from "./rest.ts";
import { step } from "./scheduler.ts";
import { booted } from "./start.ts";
import { followImport, followTimers } from "./to_come.ts";

/** A thread's first step, which it takes when its modules have been loaded. */
export function beginProgram(): void {
  if (topLevel.hasBegun) return;
  topLevel.hasBegun = true;
  step(() => note("begin", 0));
}

const awaits = new Map<number, Mark>();

/** What rewritten code calls, besides at an indexed access. */
const hooks = {
  begin: beginProgram,
  /** At an `await` in a module's top level. `site` tells it from the others. */
  awaits<T>(site: number, value: T): T {
    if (!awaits.has(site)) awaits.set(site, mark());
    if (me === 0 && !topLevel.isOver) topLevel.mark = awaits.get(site);
    booted.release?.();
    return value;
  },
  imports: followImport,
  evaluated(): void {
    // A module that could not be rewritten has not said that it began.
    beginProgram();
    abandonTopLevel();
  },
  /** On Deno the first module of a worker is not the one that the program asked for. */
  meta(meta: ImportMeta): ImportMeta {
    if (isDeno && meta.url === entry) meta.main = true;
    return meta;
  },
};

/** So that a replay draws the same numbers. */
function seedRandom(): void {
  let drawn = 0;
  wrap(Math, "random", () => () =>
    chance(8, numbers[me], ++drawn) +
    Math.floor(chance(9, numbers[me], drawn) * 2 ** 21) / 2 ** 53);
}

if (isProgramThread) {
  Object.defineProperty(globalThis, HOOKS, {
    value: Object.freeze({ ...indexed, ...hooks }),
  });
  hideAgentFromStacks();
  startTicking();
  followTimers();
  followBuffers();
  followMethods();
  followAtomics();
  followWaits();
  followPorts();
  followNodeWorkers();
  if (isDeno) followWebWorkers();
  followWebLocks();
  followEnding();
  seedRandom();
  guard();
  hookModules();
  syncBuiltinESMExports();
  if (me === 0) tell({ type: "ready" });
}
