// What the instrumented stand-ins may ask of the checker: see host/kernel.ts.

import { place } from "../../core/lines.ts";
import {
  END,
  MESSAGE,
  SECOND,
  TASK,
  WAIT_SLOTS,
  YEAR,
} from "../../core/operation.ts";
import type { Fn, Kernel } from "../../host/kernel.ts";
import { locking } from "../../host/locking.ts";
import { beginWait, ownWord } from "../../host/memory/atomics.ts";
import { targetOf } from "../../host/memory/views.ts";
import { MEMBERS, STAND_INS } from "../../host/mod.ts";
import { messaging } from "../../host/ports/messages.ts";
import { processFacts, variableOf } from "../../host/workers/process_facts.ts";
import { isStandInFault } from "../stack.ts";
import type { Library } from "./library.ts";
import type { Sandbox } from "./sandbox.ts";
import process from "node:process";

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
    tryUpgrade: (...args) => simulation.version.tryUpgrade(...args),
    timerRule: () => simulation.timers,
    assume: (sentence) => void simulation.omissions.notes.add(sentence),
    place: () => simulation.narrator && place(simulation.thread?.where()),
    tell: (text) => simulation.narrator?.("step", text),
    privateView: (object) =>
      sandbox().objects.brands.get(object as object)?.flatMap((
        { fields, read },
      ) => fields.map((_, i) => read(i)))
        .find((each) => ArrayBuffer.isView(targetOf(each))) as
          | Int32Array
          | undefined,
    note: (fact) => void (simulation.seen[fact] = true),
    complete(standIn, path) {
      const tripwires = sandbox().host.wrappers.tripwires(path);
      for (const key of Reflect.ownKeys(tripwires)) {
        if (!(key in standIn)) {
          Object.defineProperty(standIn, key, tripwires[key]);
        }
      }
    },
    seeThrough: (proxy) => void simulation.seeThrough.add(proxy),
    variable: (name) => variableOf(simulation, name),
    isStandInFault,
    requireArguments: (name, areSound) =>
      simulation.requireArguments(name, areSound),
    doubt: (deed) => simulation.doubt(deed),
    requirePlatform: (name) =>
      simulation.requirePlatform(name, "but a variant must be synchronous"),

    idle(given) {
      const { thread, agendas } = simulation;
      const agenda = { waits: [], timers: [], ports: [], ...given };
      if (thread) {
        return thread.step(
          { kind: "idle", target: agendas.idOf(agenda) },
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
    isEmpty: (fn) => sandbox().objects.closures.get(fn)?.info.empty ?? false,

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
    restOfProcess: () => sandbox().host.wrappers.of(process, "process"),
    cwd: () => process.cwd(),
  };
}
