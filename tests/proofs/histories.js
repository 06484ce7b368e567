// The histories of calls on a lock that a program can see: each call's result, the turn in which
// an async one settles, and the order in which the calls return. They are collected on the real classes, and on their contract.

import { assert, assertEquals } from "@std/assert";
import { Budget } from "../../model/core/budget.ts";
import { StartOver } from "../../model/errors.ts";
import { contractsOf } from "../../model/contract/mod.ts";
import { machineOf } from "../../model/host/semantics.ts";
import { Simulation } from "../../model/host/simulation.ts";
import { Exploration } from "../../model/search/explore.ts";
import { PartialOrder } from "../../model/search/reductions/partial_order.ts";
import { Graph } from "../../model/javascript/source/graph.ts";
import { BLOCKED } from "../../model/core/results.ts";
import { programScenario } from "../../model/load/subjects/program.ts";
import { ExactCode } from "../../model/javascript/exact/code.ts";
import { fromFiles } from "../../model/javascript/exact/sources.ts";

/** Each is an expression. `L` is the lock or one of its modes, and `C` is the condition. */
const CALLS = {
  acquire: "keep(L.acquire())",
  try: "keep(L.tryAcquire())",
  timed: "keep(L.tryAcquire({ timeout: 5 }))",
  async: "keep(await counted(L.acquireAsync()))",
  timedAsync: "keep(await counted(L.acquireAsync({ timeout: 5 })))",
  abortedAsync:
    "keep(await aborted((signal) => counted(L.acquireAsync({ signal }))))",
  withAsync: "await counted(L.withLockAsync(() => 1))",
  start: "later.push(L.acquireAsync()) && !later.at(-1).catch(() => {})",
  finish: "keep(await counted(later.shift()))",
  release: "release()",
  locked: "lock.locked",
  waiting: "lock.waiting",
  wait: "C.wait(guards.at(-1))",
  timedWait: "C.wait(guards.at(-1), { timeout: 5 })",
  waitAsync: "await counted(C.waitAsync(guards.at(-1)))",
  startWait: "later.push(C.waitAsync(guards.at(-1)))",
  abortedWait:
    "await aborted((signal) => counted(C.waitAsync(guards.at(-1), { signal })))",
  notifyOne: "C.notifyOne()",
  notifyAll: "C.notifyAll()",
};
const SECONDS = 300;
const LATER = 12;
const ERRORS = ["TimeoutError", "AbortError", "RangeError", "Error"];

/** A script is as in `"read.acquire release"`. The first runs on the main thread. */
function programOf({ Lock = "McsLock", options = {}, scripts }) {
  let calls = 0;
  const bodies = scripts.map((script) =>
    script.split(" ").map((word) => {
      const [name, mode] = word.split(".").reverse();
      const call = CALLS[name].replace("L.", mode ? `lock.${mode}.` : "lock.");
      return `turn = 0; try { result = +(${call}); } catch (error) { result = 8 + ERRORS.indexOf(error.name); }
        Atomics.store(log, ${++calls}, 16 * (Atomics.add(log, 0, 1) + 1) + result + 256 * turn);`;
    }).join("\n")
  );
  const text = `
    import { isMainThread, Worker, workerData } from "node:worker_threads";
    import { Condition, ${Lock} } from "${import.meta.resolve("../../mod.ts")}";
    const ERRORS = ${JSON.stringify(ERRORS)};
    const shared = workerData ?? {
      log: new Int32Array(new SharedArrayBuffer(${4 * calls + 4})),
      lock: new ${Lock}(${Deno.inspect(options)}),
      condition: new Condition({ capacity: 2 }),
      id: 0,
    };
    for (let id = 1; isMainThread && id < ${scripts.length}; id++) {
      new Worker(new URL(import.meta.url), { workerData: { ...shared, id } });
    }
    const [{ log, id }, lock, C] = [shared, ${Lock}.from(shared.lock), Condition.from(shared.condition)];
    const [guards, later] = [[], []];
    const keep = (guard) => guard !== undefined && guards.push(guard) > 0;
    const release = () => guards.length > 0 && !guards.shift()[Symbol.dispose]();
    function aborted(call) {
      const controller = new AbortController();
      const timer = setTimeout(() => controller.abort());
      return call(controller.signal).finally(() => clearTimeout(timer));
    }
    /** Notes after how many microtasks a promise settles. The most stands for a later task. */
    async function counted(promise) {
      let [ticks, isOver] = [0, false];
      const tick = () => isOver || ++ticks === ${LATER} || queueMicrotask(tick);
      queueMicrotask(tick);
      try { return await promise; } finally { isOver = true; turn = ticks; }
    }
    let result, turn;
    ${bodies.map((body, id) => `if (id === ${id}) {\n${body}\n}`).join("\n")}`;
  return { text, calls };
}

async function historiesOf(given, how) {
  const { text, calls } = programOf(given);
  const graph = await Graph.load(
    `data:text/javascript,${encodeURIComponent(text)}`,
  );
  const scale = {
    threads: 1,
    rounds: 1,
    crashes: 0,
    workers: given.scripts.length - 1,
    timeouts: "any",
  };
  const simulation = new Simulation(scale, new Budget(SECONDS), {
    isProgram: true,
    mayPost: true,
    contractModule: how === "real" ? undefined : graph.ourLocks.id,
  });
  const code = new ExactCode(simulation, fromFiles(graph));
  const rules = {
    properties: ["assertion"],
    granularity: "block",
    onGrowth() {},
  };
  const engine = code.engine(programScenario(simulation, []), rules);
  for (let machine;;) {
    try {
      machine ??= machineOf(engine.table(), rules.properties).with({
        givesLeeway: how === "with leeway",
      });
      const contracts = contractsOf(machine);
      contracts.followsOverlaps = contracts.mayNoticeOverlaps;
      const fusion = new PartialOrder(machine);
      const exploration = new Exploration(machine, { fusion });
      assert(!exploration.run(() => !fusion.outdated), "The program fails");
      if (
        fusion.outdated ||
        contracts.followsOverlaps !== contracts.mayNoticeOverlaps
      ) continue;
      if (machine.doubt) throw machine.doubt;
      return {
        all: collect(machine, exploration, calls),
        states: exploration.size,
        hasLeeway: contracts.hasLeeway,
      };
    } catch (error) {
      if (!(error instanceof StartOver)) throw error;
      const { lacks, specifier, from, how } = error.lack;
      if (lacks === "module") await graph.read(specifier, from, how);
      else if (lacks !== "table") throw error;
      machine = undefined;
    }
  }
}

/** The log of each state in which no thread can move. A call that has not returned is `-`. */
function collect(machine, exploration, calls) {
  const { bytes } = machine.system;
  const histories = new Set();
  for (let number = 0; number < exploration.size; number++) {
    const state = exploration.state(number);
    let isOver = true;
    for (let thread = 0; isOver && thread < machine.threads; thread++) {
      isOver = machine.trial(state, thread) === BLOCKED;
    }
    if (!isOver) continue;
    const entries = Array.from(
      { length: calls },
      (_, i) => [bytes.peek(state, 4 * i + 4), bytes.peek(state, 4 * i + 5)],
    );
    histories.add(
      entries.map(([entry, turn]) =>
        entry
          ? `${entry >> 4}:${ERRORS[entry % 16 - 8] ?? entry % 16}${
            turn ? `@${turn}` : ""
          }`
          : "-"
      ).join(" "),
    );
  }
  return histories;
}

/** Asserts that the contract allows no more than the class without its leeway, and no less with it. */
export async function compareHistories(given) {
  const real = await historiesOf(given, "real");
  const tight = await historiesOf(given, "without leeway");
  const loose = tight.hasLeeway
    ? await historiesOf(given, "with leeway")
    : tight;
  const name = JSON.stringify(given);
  assertEquals(
    [...tight.all.difference(real.all)],
    [],
    `The class cannot do these: ${name}`,
  );
  assertEquals(
    [...real.all.difference(loose.all)],
    [],
    `The contract leaves these out: ${name}`,
  );
  return `${
    [tight, real, loose].map(({ all }) => all.size).join(" ≤ ")
  } histories, ${real.states} states`;
}
