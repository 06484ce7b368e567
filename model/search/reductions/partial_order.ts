// Partial-order reduction. A step that no other thread can see or affect commutes with
// all of theirs, so it is taken together with its neighbour, and no state is stored
// between the two. Steps that other threads could see, but do not just now, are left to
// cartesian.ts.
//
// Which words are one thread's alone, or never written, is read off the table. If the
// table grows to say otherwise, the search is run again.

import { addressesOf } from "../../core/bytes.ts";
import type { Machine } from "../../core/machine.ts";
import {
  isSample,
  NO_WORD,
  type Operation,
  readsValue,
} from "../../core/operation.ts";
import { isActive, type State } from "../../core/state.ts";
import { plainEdge } from "../../core/steps/words.ts";
import type { Edge, Local } from "../../core/table.ts";
import { moveOf } from "../moves.ts";
import type { Fusion } from "../successors.ts";
import { Strides } from "./cartesian.ts";

/** In place of a thread: more than one. */
const SEVERAL = -1;

/** Who touches a word or a byte, and whether any of them writes it. */
interface Use {
  thread: number;
  written: boolean;
  /** Whether a step on it has been fused, as it was one thread's or constant then. */
  relied: boolean;
}

export class PartialOrder implements Fusion {
  /** Whether it has fused any steps. */
  used = false;

  readonly #machine: Machine;
  /** By address, or for a cell by the complement of its word. */
  readonly #uses = new Map<number, Use>();
  /** By word, and by edge: whether a step on it is unseen. Cleared as the table grows. */
  #quietWords: (boolean | undefined)[] = [];
  #quietBlocks = new Map<Edge, boolean>();
  /** By word, once a stride has asked: whether any plain access touches it. */
  #racyWords: (boolean | undefined)[] = [];
  readonly #strides: Strides | undefined;
  readonly #watchesAcquisitions: boolean;
  readonly #guardsNodes: boolean;
  #locals = 0;
  #edges = 0;
  #outdated = false;
  #hasHastened = false;
  #hasPutOffStart = false;

  constructor(machine: Machine) {
    const { properties, system } = machine;
    this.#machine = machine;
    this.#guardsNodes = properties.includes("bad-access") &&
      system.crashes === 0;
    this.#watchesAcquisitions = properties.includes("bad-access") ||
      properties.includes("fifo");
    if (Strides.applyTo(machine)) {
      this.#strides = new Strides(machine, (word) => this.#mayRace(word));
    }
  }

  get treatsThreadsAlike(): boolean {
    return !this.#strides;
  }

  plan(state: State): number | undefined {
    const machine = this.#machine;
    this.#catchUp();
    // An `online` event that nobody listens for may as well come at once.
    const mayHasten = machine.system.workers > 0 &&
      !machine.system.seen.hearsOnline;
    for (let thread = 0; mayHasten && thread < machine.threads; thread++) {
      const option = machine.local(state, thread).op.kind === "idle"
        ? machine.semantics.harmlessOption!(machine, state, thread)
        : -1;
      if (option < 0) continue;
      this.used = this.#hasHastened = true;

      return moveOf(thread, option);
    }
    this.#strides?.plan(state);
  }

  /** Whether a step that it fused has turned out to be seen after all. */
  get outdated(): boolean {
    this.#catchUp();
    const { hearsOnline, hasTimers } = this.#machine.system.seen;
    return this.#outdated ||
      this.#hasHastened && hearsOnline === true ||
      this.#hasPutOffStart && (hearsOnline === true || hasTimers === true);
  }

  follows(
    state: State,
    thread: number,
    taken: number,
    last: Operation,
  ): boolean {
    if (taken < (this.#strides?.lengths[thread] ?? 0)) return this.used = true;
    const local = this.#machine.local(state, thread);
    // Whether a clock may jump can depend on the other threads.
    const isPrivate = this.#machine.system.timeouts === "any"
      ? isSample(local.op)
      : local.op.kind === "random";
    const follows = isPrivate || this.#isUnseen(state, local, thread) ||
      this.#machine.system.workers > 0 && this.#joins(state, thread, last);
    if (follows) this.used = true;
    return follows;
  }

  /**
   * Stores to a node before its thread has done anything else can as well come just
   * before its next step. Until they have, any touch of the node is a `bad-access`.
   * So can leaving the critical section, as no property is broken by leaving early. A
   * harness is left to its strides and its races, which need to know the step after that.
   */
  leads(state: State, thread: number, continuing: boolean): boolean {
    const { op } = this.#machine.local(state, thread);
    const { memory, bytes } = this.#machine.system;
    const leads = op.kind === "leave"
      ? !bytes && !this.#strides
      : this.#guardsNodes && op.kind === "store" && op.phase === "lock" &&
        (continuing || !isActive(state, thread)) &&
        memory.words[op.word].node === thread + 1;
    if (leads) this.used = true;
    return leads;
  }

  /** Whether a step of the host can be taken together with the `last` one. */
  #joins(state: State, thread: number, last: Operation): boolean {
    const machine = this.#machine;
    const { isSettled, mayComeLate } = machine.semantics;
    if (isSettled!(machine, state, thread)) return true;
    if (!mayComeLate!(machine, state, thread)) return false;
    // Only a data race could tell that a plain step was put off, and that is found before the step.
    if (last.kind === "plain") return machine.properties.includes("data-race");
    // A worker's start shows only by its `online` event, and by when that lets timers fire.
    const { hearsOnline, hasTimers } = machine.system.seen;
    return last.kind === "start" && !hearsOnline && !hasTimers &&
      (this.#hasPutOffStart = true);
  }

  #isUnseen(state: State, local: Local, thread: number): boolean {
    const { op } = local;
    const machine = this.#machine;
    const isAccess = op.kind === "store" || readsValue(op);
    if (!isAccess && op.kind !== "plain") return false;
    // Where an acquisition begins and ends is seen by the properties.
    if (
      this.#watchesAcquisitions && op.kind !== "plain" &&
      op.phase !== "outside" &&
      !isActive(state, thread)
    ) {
      return false;
    }
    if (op.kind === "plain") {
      const edge = plainEdge(machine, state, thread, local);
      this.#catchUp();
      return this.#isQuiet(edge) && this.#isQuietBlock(edge);
    }
    this.#catchUp();
    if (
      !(this.#quietWords[op.word] ??= this.#areQuiet(this.#keysOf(op.word)))
    ) return false;
    const outcome = op.kind === "store" ? 0 : machine.read(state, op.word);
    return this.#isQuiet(machine.edge(state, thread, local, outcome));
  }

  #mayRace(word: number): boolean {
    return word !== NO_WORD &&
      (this.#racyWords[word] ??= this.#machine.system.bytes?.isPlain(word) ??
        false);
  }

  #isQuiet({ queues, ends, op }: Edge): boolean {
    return !this.#watchesAcquisitions ||
      !(queues || (ends && op.phase !== "outside"));
  }

  #isQuietBlock(edge: Edge): boolean {
    if (!this.#quietBlocks.has(edge)) {
      const { found, left } = edge.block!;
      this.#quietBlocks.set(
        edge,
        this.#areQuiet([...found.keys(), ...left.keys()]),
      );
    }
    return this.#quietBlocks.get(edge)!;
  }

  #areQuiet(keys: readonly number[]): boolean {
    const uses = keys.map((key) => this.#uses.get(key)!);
    if (!uses.every(isQuiet)) return false;
    for (const use of uses) use.relied = true;
    return true;
  }

  #keysOf(word: number): number[] {
    const { bytes, node } = this.#machine.system.memory.words[word];
    // A touch of a node depends on whether its guard is alive.
    if (node !== undefined) {
      this.#uses.set(~word, { thread: SEVERAL, written: true, relied: false });
    }
    return bytes ? addressesOf(bytes) : [~word];
  }

  #catchUp(): void {
    const { locals, edges } = this.#machine.table;
    for (; this.#locals < locals.length; this.#locals++) {
      const { op, thread } = locals[this.#locals];
      if (op.word === NO_WORD || op.kind === "notify") continue;
      const writes = op.kind !== "load" && !op.kind.startsWith("wait");
      for (const key of this.#keysOf(op.word)) this.#note(key, thread, writes);
    }
    for (; this.#edges < edges.length; this.#edges++) {
      const { block, from: { thread } } = edges[this.#edges];
      if (!block) continue;
      for (const address of [...block.found.keys(), ...block.left.keys()]) {
        this.#note(address, thread, block.left.has(address));
      }
      this.#racyWords.forEach((mayRace, word) => {
        if (
          mayRace || !this.#machine.system.bytes!.isPlain(word)
        ) return;
        this.#outdated = this.#racyWords[word] = true;
      });
    }
  }

  #note(key: number, thread: number, writes: boolean): void {
    const use = this.#uses.get(key);
    if (!use) {
      return void this.#uses.set(key, {
        thread,
        written: writes,
        relied: false,
      });
    }
    if (!isQuiet(use)) return;
    if (use.thread !== thread) use.thread = SEVERAL;
    use.written ||= writes;
    if (isQuiet(use) || !use.relied) return;
    this.#outdated = true;
    this.#quietWords = [];
    this.#quietBlocks.clear();
  }
}

function isQuiet({ thread, written }: Use): boolean {
  return thread !== SEVERAL || !written;
}
