// What the instrumented stand-ins may ask of the checker: see runtime/parts/kernel.ts.

import { hasVersion } from "../../state/program.ts";
import process from "node:process";
import {
  END,
  MESSAGE,
  NO_WORD,
  SECOND,
  TASK,
  WAIT_SLOTS,
  YEAR,
} from "../../state/operation.ts";
import { beginWait, ownWord } from "../../runtime/atomics.ts";
import type { Fn, Kernel } from "../../runtime/parts/kernel.ts";
import { messaging } from "../../runtime/messages.ts";
import { processFacts, variableOf } from "../../runtime/process.ts";
import { MEMBERS, STAND_INS } from "../../runtime/registry.ts";
import type { Library } from "./library.ts";
import type { Sandbox } from "./sandbox.ts";
import { locking } from "../../runtime/contract.ts";
import { isStumble } from "../stack.ts";

const notify = STAND_INS.get(Atomics.notify)!;

export function kernelOf(library: Library, sandbox: () => Sandbox): Kernel {
  const { simulation, graph } = library;
  const modules = () => sandbox().linker;
  return {
    ...messaging(simulation, (keys) => library.expose(keys)),
    ...locking(simulation),
    constants: { WAIT_SLOTS, END, TASK, MESSAGE, SECOND, YEAR },
    part: (name) => sandbox().part(name) as never,
    has: (name) => sandbox().parts.has(name),
    inThread: () => simulation.thread !== undefined,
    thread: () => simulation.id - 1,
    role: () => simulation.role,
    hasVersion: (version) => hasVersion(simulation.facts, version),
    timersMayBeLate: () => simulation.facts.timersMayBeLate ?? false,
    note: (fact) => void (simulation.facts[fact] = true),
    complete(standIn, path) {
      const tripwires = sandbox().host.shields.tripwires(path);
      for (const key of Reflect.ownKeys(tripwires)) {
        if (!(key in standIn)) {
          Object.defineProperty(standIn, key, tripwires[key]);
        }
      }
    },
    seeThrough: (proxy) => void simulation.seeThrough.add(proxy),
    variable: (name) => variableOf(simulation, name),
    isStumble,
    doubt: (deed) => simulation.doubt(deed),
    requirePlatform: (name) =>
      simulation.requirePlatform(name, "but a variant must be synchronous"),

    idle(given) {
      const { thread, agendas } = simulation;
      const agenda = { waits: [], timers: [], ports: [], ...given };
      if (thread) {
        return thread.step(
          "idle",
          NO_WORD,
          agendas.idOf(agenda),
          0,
          0,
          [],
        ) as number;
      }
      return agenda.timers.length > 0 ? TASK : simulation.doubt(
        "awaits something that never comes",
        "outside any thread",
      );
    },
    beginWait: (index, args) => beginWait(simulation, index, args),
    ownWord,
    isShared: (buffer) => simulation.shared.spaceOf(buffer) !== undefined,
    notify: (...args) => notify(simulation, Atomics, args) as number,
    time: () =>
      simulation.clock.started
        ? simulation.clock.read("performance")
        : undefined,
    expire: (since, timeout) => simulation.clock.expire(timeout, since),
    isEmpty: (fn) => sandbox().closures.get(fn)?.info.empty ?? false,

    find: (...args) => modules().find(...args),
    resolve: (specifier, from, how) =>
      graph!.resolve(specifier, from, how) ??
        graph!.modules[modules().find(specifier, from, how)].url,
    link: (id) => modules().link(id),
    firstImports(id) {
      const { imports } = modules().factsOf(id);
      const end = imports.findIndex((each) =>
        graph!.reach(each).has(graph!.modules[id])
      );
      return imports.slice(0, end < 0 ? undefined : end);
    },
    factsOf: (id) => modules().factsOf(id),
    bodyOf: (id) => modules().at(id).body,
    namespaceOf: (id) => modules().at(id).namespace,
    builtIn: (id) => modules().builtIn(id),
    standInFor(url) {
      const offered = MEMBERS.get(url);
      return offered
        ? sandbox().part(offered.part)[offered.member] as Fn
        : Object;
    },
    publish: (id, value) => modules().publish(id, value),
    inline: (text) => graph!.inline(text),
    share(id) {
      const { sharing } = simulation;
      simulation.sharing = typeof id === "boolean"
        ? id
        : !simulation.thread && graph!.isExported(graph!.modules[id]);
      return sharing;
    },
    entry: () => graph!.root.url,

    process: () => processFacts(simulation),
    restOfProcess: () => sandbox().host.shields.of(process, "process"),
    cwd: () => process.cwd(),
  };
}
