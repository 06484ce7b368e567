// Turns a variant, a user's own `unlock` and perhaps `lock`, into a subject.

import { InputError } from "../errors.ts";
import type { Memory } from "../objects/memory.ts";
import { LOCK_PROPERTIES } from "../state/program.ts";
import type { Code, Copy, Subject } from "../thread/code.ts";
import { cellAt, refuse, show } from "./cell.ts";
import type { Context, QueueNode, Variant } from "./context.ts";
import {
  acquisitions,
  finishing,
  type Locker,
  marksOf,
} from "./acquisitions.ts";
import { standardLock } from "./standard_lock.ts";

export function variantSubject(code: Code, { exports }: Copy): Subject {
  const { waiting = "spin" } = exports;
  if (waiting !== "spin" && waiting !== "park") {
    throw new InputError(
      `The export "waiting" must be "spin" or "park", got ${show(waiting)}`,
    );
  }
  requirePlain(exports, "unlock");
  if (exports.lock !== undefined) requirePlain(exports, "lock");

  code.simulation.hasPlatform = false;
  const { memory } = code.simulation.shared;
  const tail = memory.add({ name: "tail", field: "tail" });
  const contexts = contextsOf(
    code,
    memory,
    tail,
    code.simulation.scale.threads,
  );
  const marks = marksOf(code, { unfinished: deferred });
  return {
    program: {
      ...code.simulation.commons,
      kind: "variant",
      supervised: false,
      properties: LOCK_PROPERTIES,
      tail,
    },
    forgets: true,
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
function contextsOf(
  code: Code,
  memory: Memory,
  tailWord: number,
  threads: number,
): Context[] {
  const tail = cellAt(code, tailWord);
  const nodes = Array.from({ length: threads + 1 }, (_, id) => {
    const [next, owner] = ["next", "owner"].map((field) =>
      cellAt(code, memory.add({ name: `node${id}.${field}`, field, node: id }))
    );
    return Object.freeze({ id, next, owner });
  });
  const node = (id: number): QueueNode =>
    (typeof id === "number" && nodes[id]) || refuse(
      code.simulation,
      `unknown node ${show(id)}; the ids are integers from 0 to ${threads}`,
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
