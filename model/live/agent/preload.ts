// The agent, which is loaded into each thread of a live run before the program is.

import { syncBuiltinESMExports } from "node:module";
import { HOOKS } from "../protocol.ts";
import { noteBlindSpot } from "./blind_spots.ts";
import { followBuiltIns } from "./built_ins.ts";
import { followEnding } from "./ending.ts";
import { followEvents } from "./events/mod.ts";
import { guard } from "./guards.ts";
import { entry, hookModules } from "./loader.ts";
import { hasHolders } from "./memory/buffers.ts";
import { indexed } from "./memory/indexed.ts";
import { followNodeBuffers } from "./memory/node_buffers.ts";
import { followRuntimeCalls } from "./memory/runtime_calls.ts";
import { isDeno } from "./natives.ts";
import { followNodeWorkers, passFlagsOn } from "./order/node_workers.ts";
import { followPorts, openEnvelopes } from "./order/ports.ts";
import { followWebLocks } from "./order/web_locks.ts";
import { followWebWorkers } from "./order/web_workers.ts";
import { hideAgentFromStacks } from "./places.ts";
import { followProcesses, joinProcess } from "./processes.ts";
import { followRealm } from "./realm.ts";
import { startTicking } from "./rest.ts";
import { followMocha, isInRunner } from "./runners.ts";
import { followScripts, script } from "./scripts.ts";
import { isFollowed, plan } from "./tables.ts";
import { followDenoTests } from "./tests.ts";
import { followTimers } from "./to_come.ts";
import { moduleHooks } from "./top_level.ts";

/** What rewritten code calls. */
const hooks = Object.freeze({
  ...indexed,
  ...moduleHooks,
  script,
  /** At code that has accesses which cannot be rewritten. */
  blind<T>(what: string, value: T): T {
    if (hasHolders()) {
      noteBlindSpot(
        `The code in ${what} makes no race. Its accesses are not seen.`,
      );
    }
    return value;
  },
  /** On Deno the first module of a worker is not the one that the program asked for. */
  meta(meta: ImportMeta): ImportMeta {
    if (isDeno && meta.url === entry) meta.main = true;
    return meta;
  },
});

function follow(): void {
  Object.defineProperty(globalThis, HOOKS, { value: hooks });
  hideAgentFromStacks();
  startTicking();
  followTimers();
  followEvents();
  followRealm(globalThis);
  followScripts(hooks);
  followNodeBuffers();
  followRuntimeCalls();
  followPorts();
  followNodeWorkers();
  if (isDeno) followWebWorkers();
  followWebLocks();
  if (isDeno) followDenoTests();
  if (plan.allowIo) followProcesses();
  if (isInRunner) followMocha();
  followEnding();
  followBuiltIns();
  hookModules();
}

if (!isDeno) passFlagsOn();
// A port of the program's may reach a thread that is not followed.
if (plan.role !== "control") openEnvelopes();
guard();
if (isFollowed) follow();
syncBuiltinESMExports();
if (isFollowed) joinProcess();
