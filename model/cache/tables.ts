// The four locks whose cache traffic is counted, as tables, and where their words lie. These locks
// are our own and short, so they need no instrumenting: a round is run again from its start for each
// new edge, and steps that repeat are folded into a loop.

import { Automaton } from "../core/automaton.ts";
import { Budget } from "../core/budget.ts";
import type { Semantics } from "../core/machine.ts";
import { Memory } from "../core/memory.ts";
import {
  type Action,
  type Kind,
  type Operation,
  operation,
  type Phase,
  sameOperation,
} from "../core/operation.ts";
import { CRITICAL_SECTION } from "../core/steps/critical_section.ts";
import { WORDS } from "../core/steps/words.ts";
import { Records, type Size, type System } from "../core/system.ts";
import {
  type Edge,
  type Local,
  type Move,
  NO_SITE,
  pathTo,
  RETURNED,
} from "../core/table.ts";
import type { Cell, Locker } from "../mcs/context.ts";
import { standardLock } from "../mcs/lock.ts";
import { queueOf } from "../mcs/queue.ts";
import { tas, tatas, ticket } from "../mcs/rivals.ts";
import { unlock } from "../mcs/unlock.ts";

/** The four locks that are compared. */
export type LockName = "mcs" | "ticket" | "tatas" | "tas";

export const LOCKS: readonly LockName[] = ["mcs", "ticket", "tatas", "tas"];

/** All that these locks need of a machine. */
export const SPINNING: Semantics = {
  steps: { ...WORDS, ...CRITICAL_SECTION },
  monitors: [],
};

const RIVALS = { ticket, tatas, tas };

export class LockTable extends Automaton {
  readonly #lockerOf: (id: number) => Locker;
  /** Answers the step that the running code takes. */
  #step!: (action: Action) => number;

  constructor(lock: LockName, size: Size) {
    const scale = { ...size, crashes: 0, workers: 0, timeouts: "any" } as const;
    const memory = new Memory(size.threads);
    const rival = lock === "mcs" ? undefined : RIVALS[lock];
    super({
      ...scale,
      memory,
      budget: new Budget(),
      seen: {},
      records: new Records(scale),
      kind: rival ? "model" : "variant",
      supervised: false,
      properties: [],
      tail: rival && !rival.tail ? undefined : 0,
    });
    const add = (word: Parameters<Memory["add"]>[0]) =>
      this.#cell(memory.add(word));
    if (rival) {
      const cells = Object.fromEntries(
        rival.words.map((name) => [name, add({ name })]),
      );
      this.#lockerOf = () => rival.attach(cells);
    } else {
      const { tail, nodes } = queueOf(size.threads, add);
      this.#lockerOf = (id) => {
        const context = {
          tail,
          me: nodes[id],
          node: (id: number) => nodes[id],
        };
        return {
          lock: () => standardLock(context, false),
          unlock: () => unlock(context),
        };
      };
    }
  }

  protected begin(thread: number): Local {
    return this.add(
      { op: this.#after(thread, [])!, site: NO_SITE },
      thread,
      undefined,
    );
  }

  protected learn(from: Local, move: Move): Edge {
    const { thread } = from;
    if (move.op.kind === "lap") {
      const to = move.result ? this.root(thread) : this.locals[RETURNED];
      return this.file({
        ...this.newEdge(from, move, { ended: false }, false),
        to,
      });
    }
    const path = pathTo(from);
    const op = this.#after(thread, [...path, move])!;
    const edge = this.newEdge(from, move, { ended: op.kind === "lap" }, false);
    const head = [...path, edge].findLast((first, i, all) => {
      const again = sameOperation(first.op, op) &&
        this.#after(thread, [...all, ...all.slice(i)]);
      return again && sameOperation(again, op);
    });
    edge.closes = head !== undefined;
    edge.to = head?.from ?? this.add({ op, site: NO_SITE }, thread, edge);
    return this.file(edge);
  }

  /** A thread's next step after some moves of one round, unless its code makes other moves. */
  #after(thread: number, moves: readonly Move[]): Operation | undefined {
    let [made, phase]: [number, Phase] = [0, "lock"];
    this.#step = (action) => {
      const op = operation(action, phase);
      if (made === moves.length || !sameOperation(op, moves[made].op)) throw op;
      return moves[made++].result as number;
    };
    try {
      const locker = this.#lockerOf(thread + 1);
      locker.lock!();
      this.#step({ kind: "enter" });
      phase = "unlock";
      this.#step({ kind: "leave" });
      locker.unlock();
      phase = "outside";
      this.#step({ kind: "lap" });
    } catch (next) {
      if (next instanceof Error) throw next;
      if (made === moves.length) return next as Operation;
    }
  }

  /** It has only the calls that the four locks make. */
  #cell(word: number): Cell {
    const write = (kind: Kind) => (value: number) =>
      this.#step({ kind, word, value });
    const load = () => this.#step({ kind: "load", word });
    return {
      load,
      store: write("store"),
      exchange: write("exchange"),
      add: write("add"),
      compareExchange: (expected, value) =>
        this.#step({ kind: "compareExchange", word, expected, value }),
      spinUntil(test) {
        for (let value;;) if (test(value = load())) return value;
      },
    } as Cell;
  }
}

/** By word, its cache line. A word that is in no node has a line to itself. */
export function linesOf({ memory }: System, nodesPerLine = 1): number[] {
  return memory.words.map(({ node }, word, { length }) =>
    node === undefined ? word : length + Math.ceil(node / nodesPerLine)
  );
}
