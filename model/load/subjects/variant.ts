// Turns a variant, a user's own `unlock` and perhaps `lock`, into a scenario.

import { LOCK_PROPERTIES } from "../../core/system.ts";
import { InputError } from "../../errors.ts";
import type { Code, Copy, Scenario } from "../../javascript/mod.ts";
import type { Context, Locker, QueueNode, Variant } from "../../mcs/context.ts";
import { standardLock } from "../../mcs/lock.ts";
import { queueOf } from "../../mcs/queue.ts";
import { acquisitions, finishing, marksOf } from "./acquisitions.ts";
import { cellAt, refuse, show } from "./cell.ts";
import { failsAlone, guarded, mendOfThrown, mendOfValue } from "./slips.ts";

export function variantScenario(code: Code, { exports }: Copy): Scenario {
  const { waiting = "spin" } = exports;
  if (waiting !== "spin" && waiting !== "park") {
    throw new InputError(
      `The export "waiting" must be "spin" or "park", got ${show(waiting)}`,
    );
  }
  requirePlain(exports, "unlock");
  if (exports.lock !== undefined) requirePlain(exports, "lock");

  code.simulation.hasPlatform = false;
  const contexts = contextsOf(code);
  const parameters = Math.max(exports.unlock.length, exports.lock?.length ?? 0);
  const marks = marksOf(code, { unfinished: deferred });
  return {
    system: {
      ...code.simulation.commons,
      kind: "variant",
      supervised: false,
      properties: [...LOCK_PROPERTIES, "assertion"],
      mendOf: (thrown) => mendOfThrown(thrown, parameters),
      // The tail is the first word.
      tail: 0,
    },
    forgets: true,
    lock: exports.lock ? "own" : waiting === "park" ? "parking" : "spinning",
    failsAlone: (problem) => failsAlone(problem, parameters),
    start(copy, id) {
      const owner = { attach: copy.bring(lockerOf) };
      const args = [copy.exports, contexts[id], copy.bring(standardLock, true)];
      return [acquisitions, [
        marks,
        copy.bring(finishing),
        owner,
        args,
        true,
      ]];
    },
  };
}

/** It closes over nothing, so that it can be instrumented. */
function lockerOf(
  variant: Variant,
  context: Context,
  standard: typeof standardLock,
): Locker {
  return {
    lock: () =>
      variant.lock
        ? variant.lock(context)
        : standard(context, variant.waiting === "park"),
    unlock: () => variant.unlock(context),
  };
}

/** By thread id. */
function contextsOf(code: Code): Context[] {
  const { shared: { memory }, scale: { threads } } = code.simulation;
  const { tail, nodes } = queueOf(
    threads,
    (word) => cellAt(code, memory.add(word)),
  );
  const blame = (problem: string) => refuse(code.simulation, problem);
  for (const each of nodes) guarded(each, "node", blame);
  const node = guarded(
    (id: number): QueueNode =>
      (typeof id === "number" && nodes[id]) ||
      blame(
        `unknown node ${show(id)}; the ids are integers from 0 to ${threads}${
          mendOfValue(id)
        }`,
      ),
    "lookUp",
    blame,
  );
  return nodes.map((me) => code.lend(Object.freeze({ tail, me, node })));
}

function requirePlain(exports: Copy["exports"], name: string): void {
  const fn = exports[name];
  if (typeof fn !== "function") {
    throw new InputError(
      `The export "${name}" must be a function, got ${show(fn)}`,
    );
  }
  if (defers(fn)) throw deferred(name);
}

/** Whether a function is async or a generator, and so returns before it is done. */
export function defers(fn: unknown): boolean {
  return /^\[object (Async|Generator|AsyncGenerator)Function\]$/
    .test(Object.prototype.toString.call(fn));
}

function deferred(name: string): InputError {
  return new InputError(
    `${name}() must be a plain function, not async or a generator: each call on a cell is a step already`,
  );
}
