// The small-step machine: moves one thread of a global state by one step, and says
// which properties that step broke. Most steps can go one way only. The others have
// options, numbered from 0.

import { Doubt, InputError } from "../errors.ts";
import { place } from "../lines.ts";
import type { Block } from "../objects/bytes.ts";
import type { Word } from "../objects/memory.ts";
import {
  EXPIRED,
  isLocking,
  NO_WORD,
  NOT_EQUAL,
  OK,
  SEATS,
  stored,
  TASK,
  TIMED_OUT,
} from "./operation.ts";
import { countWaiting, losePlace, takePlace } from "../properties/fifo.ts";
import { type Program, PROPERTIES, type Property, slotsOf } from "./program.ts";
import { clash, type Race, type Touch } from "../properties/data_race.ts";
import { Sleepers } from "../objects/sleepers.ts";
import {
  ACTIVE,
  addTo,
  AHEAD,
  copyState,
  field,
  isActive,
  LAP,
  localSlot,
  newState,
  RANK,
  SLEEP,
  type State,
  statusSlot,
  wordSlot,
} from "./state.ts";
import { DEAD, type Edge, type Local, RETURNED, type Table } from "./table.ts";

// What `step` returns. A positive number is a set of broken properties.
export const MOVED = 0;
/** The thread moved, and is back where it has been before. */
export const SPUN = -1;
// From here down, the state is as it was.
/** The step was a whole turn of a spin. */
export const IDLE = -2;
/** The thread has finished, or sleeps with no timeout, or has no such option. */
export const BLOCKED = -3;
/** The checker cannot follow this step; `doubt` says why. */
export const CUT = -4;

/** The option by which a thread stops for good. */
export const CRASH = 127;
/** Added to an option: take the edge's `jump`, if it has one. */
export const JUMP = 128;

const bit = (property: Property) => 1 << PROPERTIES.indexOf(property);
const EXCLUSION = bit("mutual-exclusion");
const FIFO = bit("fifo");
const BAD_ACCESS = bit("bad-access");
const ASSERTION = bit("assertion");
const DATA_RACE = bit("data-race");

/** The gravest property in a result of `step`. */
export function brokenBy(result: number): Property {
  return PROPERTIES.find((property) => result & bit(property))!;
}

export class Machine {
  readonly program: Program;
  /** Supervisors included. */
  readonly threads: number;
  readonly sleepers: Sleepers;
  /** Why some step was cut, if one was. */
  doubt: Doubt | undefined;
  /** Hears of every edge that a thread takes, a woken thread's included. */
  onEdge: ((thread: number, edge: Edge) => void) | undefined;
  /** Hears of every `waitAsync` that is woken. */
  onWake: ((thread: number) => void) | undefined;

  // What else there is to say about the last step.
  /** How many options it had, `CRASH` and `JUMP` apart. */
  options = 1;
  /** Its edge, if that has a `jump`. */
  fork: Edge | undefined;
  /** Whether some thread finished by it. */
  finishes = false;
  race: Race | undefined;

  readonly #locals: readonly Local[];
  readonly #words: readonly Word[];
  readonly #checked: number;
  readonly #complaints = new Map<string, string | undefined>();
  readonly #scratch: State;
  #jumping = false;

  /** `merged` gives, by local state id, the equivalent one that stands for it. */
  constructor(
    readonly table: Table,
    readonly properties: readonly Property[],
    readonly merged: Int32Array = new Int32Array(0),
  ) {
    this.program = table.program;
    this.threads = slotsOf(this.program);
    this.#scratch = newState(this.threads);
    this.#locals = table.locals;
    this.#words = this.program.memory.words;
    this.#checked = properties.reduce((set, each) => set | bit(each), 0);
    this.sleepers = new Sleepers(
      this.program.memory,
      table.locals,
      this.threads,
    );
  }

  /** How much of a state is in use. It grows as words are discovered. */
  get width(): number {
    return wordSlot(this.threads, this.#words.length);
  }

  start(state: State = newState(this.threads)): State {
    state.fill(0, 0, this.width);
    for (let t = 0; t < this.program.threads; t++) {
      this.#arrive(state, t, this.table.root(t));
    }
    return state;
  }

  /** What a step would return. It leaves `options` and the rest as a real one does. */
  trial(state: State, thread: number, option = 0): number {
    copyState(state, this.#scratch, this.width);
    return this.step(this.#scratch, thread, option);
  }

  local(state: State, thread: number): Local {
    return this.#locals[state[localSlot(thread)]];
  }

  /** The id of the value in a word. */
  read(state: State, word: number): number {
    const { plain, initial } = this.#words[word];
    return plain
      ? this.program.bytes!.load(state, word)
      : state[wordSlot(this.threads, word)] ^ initial;
  }

  /** True of a dead thread too, and of a supervisor that has not started. */
  hasFinished(state: State, thread: number): boolean {
    return this.local(state, thread).op.kind === "return";
  }

  allFinished(state: State): boolean {
    for (let t = 0; t < this.threads; t++) {
      if (!this.hasFinished(state, t)) return false;
    }
    return true;
  }

  /** Whether one more thread may die. */
  mayCrash(state: State): boolean {
    let left = this.program.crashes;
    for (let t = 0; left > 0 && t < this.program.threads; t++) {
      if (state[localSlot(t)] === DEAD) left--;
    }
    return left > 0;
  }

  /** What the program's `check` finds wrong with a final state. */
  complaint(state: State): string | undefined {
    const { check, bytes, threads } = this.program;
    if (!check || !(this.#checked & ASSERTION)) return undefined;
    const key = state.subarray(0, this.width).join();
    if (this.#complaints.has(key)) return this.#complaints.get(key);

    const endings = Array.from(
      { length: threads },
      (_, t) => this.local(state, t).ending,
    );
    const changed = endings.find((each) => each?.changed)?.changed;
    if (changed) {
      this.doubt ??= new Doubt(
        `check() reads ${changed}, of which each thread changes a copy of its own; ` +
          "return what it needs from run(), and read it from check(shared, results)",
      );
      return undefined;
    }
    const complaint = check(
      (address) => bytes!.peek(state, address),
      endings.map((each) => each?.result),
    );
    this.#complaints.set(key, complaint);
    return complaint;
  }

  /** Moves a thread, in place. */
  step(state: State, thread: number, option = 0): number {
    this.options = 1;
    this.fork = undefined;
    this.finishes = false;
    this.#jumping = option >= JUMP;
    option %= JUMP;
    const local = this.local(state, thread);
    const { kind, word } = local.op;
    if (kind === "return") return BLOCKED;
    if (option === CRASH) return this.#crash(state, thread);
    if (kind === "fault") return this.#fault(local);
    if (field(state, thread, SLEEP) > 0) {
      return this.#expire(state, thread, local);
    }
    if (word === NO_WORD) return this.#wordless(state, thread, local, option);

    const status = state[statusSlot(thread)];
    if (!(status & ACTIVE)) this.#beginPassage(state, thread, local);
    if (kind === "notify") return this.#notify(state, thread, local);
    const broken = this.#mayTouch(state, word) ? 0 : BAD_ACCESS & this.#checked;
    const value = this.read(state, word);
    if (kind === "wait" || kind === "waitAsync") {
      const result = this.#wait(state, thread, local, value, option, status);
      return broken || result;
    }

    const edge = this.#edge(local, kind === "store" ? 0 : value);
    const writes = edge.write >= 0 && edge.write !== value;
    if (writes) this.#write(state, word, edge.write);
    const result = this.#take(state, thread, edge, writes ? -1 : status);
    return broken || result;
  }

  /** The outcomes that an `idle` step can have in this state, by option. */
  tasks(state: State, thread: number): number[] {
    const { a: used, b: timed, c: ready } = this.local(state, thread).op;
    const [woken, expiring]: number[][] = [[], []];
    for (let seat = 0; seat < SEATS; seat++) {
      if (!(used as number >> seat & 1)) continue;
      if (this.sleepers.isWoken(state, thread, seat)) woken.push(seat);
      else if (timed as number >> seat & 1) expiring.push(EXPIRED + seat);
    }
    const others = Array.from({ length: ready }, (_, i) => TASK + i);
    return [...woken, ...others, ...expiring];
  }

  /** The edge of a `plain` step in this state. */
  plainEdge(state: State, local: Local): Edge {
    const bytes = this.program.bytes!;
    return local.edges.find((edge) => bytes.fits(state, edge!.block!)) ??
      this.table.expandPlain(local, (address) => bytes.peek(state, address));
  }

  #edge(local: Local, outcome: number): Edge {
    return local.edges[outcome] ?? this.table.expand(local, outcome);
  }

  #write(state: State, word: number, id: number): void {
    const { plain, initial } = this.#words[word];
    if (plain) this.program.bytes!.store(state, word, id);
    else state[wordSlot(this.threads, word)] = id ^ initial;
  }

  /** `status` is the thread's before the step, or -1 if the step changed anything else. */
  #take(state: State, thread: number, edge: Edge, status: number): number {
    if (edge.jump) {
      this.fork = edge;
      if (this.#jumping) edge = edge.jump;
    }
    const before = state[localSlot(thread)];
    this.#follow(state, thread, edge);
    const stays = state[localSlot(thread)] === before &&
      state[statusSlot(thread)] === status;
    return stays ? IDLE : edge.closes ? SPUN : MOVED;
  }

  #follow(state: State, thread: number, edge: Edge): void {
    this.onEdge?.(thread, edge);
    if (edge.queues) this.#takePlace(state, thread);
    if (edge.ends) this.#endPassage(state, thread);
    this.#arrive(state, thread, edge.to);
  }

  #arrive(state: State, thread: number, { id }: Local): void {
    const local = this.#locals[id < this.merged.length ? this.merged[id] : id];
    state[localSlot(thread)] = local.id;
    if (local.op.kind === "return") this.finishes = true;
    if (local.op.kind !== "lap") return;
    addTo(state, thread, LAP, 1);
    const again = field(state, thread, LAP) < this.program.rounds;
    this.#follow(state, thread, this.#edge(local, Number(again)));
  }

  #beginPassage(state: State, thread: number, { op }: Local): void {
    state[statusSlot(thread)] |= ACTIVE;
    if (isLocking(op) && this.program.tail === undefined) {
      addTo(state, thread, AHEAD, countWaiting(state, this.threads));
    }
  }

  #endPassage(state: State, thread: number): void {
    state[statusSlot(thread)] &= ~ACTIVE;
    losePlace(state, this.threads, thread);
  }

  #takePlace(state: State, thread: number): void {
    // The order of a queue adds few states, and lets symmetry sort its threads.
    if (this.#checked & FIFO || this.program.tail !== undefined) {
      takePlace(state, this.threads, thread);
    }
  }

  /** Once its time is up a `tryLock` may be on its way out, and then nobody overtakes it. */
  #runOutOfTime(state: State, thread: number, { op }: Local): void {
    if (op.phase === "try") losePlace(state, this.threads, thread);
  }

  #mayTouch(state: State, word: number): boolean {
    const { node } = this.#words[word];
    return node === undefined || (node > 0 && isActive(state, node - 1));
  }

  #wordless(
    state: State,
    thread: number,
    local: Local,
    option: number,
  ): number {
    const { kind, a } = local.op;
    const status = state[statusSlot(thread)];
    if (kind === "plain") return this.#plain(state, thread, local);
    if (kind === "idle") return this.#runTask(state, thread, local, option);
    if (kind === "clock" || kind === "random") {
      const outcome = a === 1 ? 1 : Math.min(option, 1);
      if (kind === "clock" && outcome) this.#runOutOfTime(state, thread, local);
      this.options = a === 1 ? 1 : 2;
      return this.#take(state, thread, this.#edge(local, outcome), status);
    }

    if (!(status & ACTIVE)) this.#beginPassage(state, thread, local);
    if (kind === "throw") return this.#throw(state, thread, local);
    const broken = kind === "enter" ? this.#enter(state, thread) : 0;
    this.#take(state, thread, this.#edge(local, 0), -1);
    return broken & this.#checked;
  }

  #runTask(state: State, thread: number, local: Local, option: number): number {
    const tasks = this.tasks(state, thread);
    const task = tasks[option];
    if (task === undefined) return BLOCKED;
    const status = task < TASK ? -1 : state[statusSlot(thread)];
    if (task < TASK) this.sleepers.unseat(state, thread, task % SEATS);
    if (task >= EXPIRED) this.#runOutOfTime(state, thread, local);
    this.options = tasks.length;
    return this.#take(state, thread, this.#edge(local, task), status);
  }

  #plain(state: State, thread: number, local: Local): number {
    const edge = this.plainEdge(state, local);
    const status = state[statusSlot(thread)];
    this.race = this.#checked & DATA_RACE
      ? this.#findRace(state, thread, edge.block!)
      : undefined;
    const writes = this.program.bytes!.apply(state, edge.block!);
    const result = this.#take(state, thread, edge, writes ? -1 : status);
    return this.race ? DATA_RACE : result;
  }

  #findRace(state: State, thread: number, block: Block): Race | undefined {
    for (let other = 0; other < this.threads; other++) {
      const touch = other === thread ? undefined : this.#touch(state, other);
      const address = touch ? clash(block, touch) : -1;
      if (address < 0) continue;
      return { threads: [thread, other], touches: [block, touch!], address };
    }
  }

  /** The bytes that a thread's next step reads or writes. */
  #touch(state: State, thread: number): Touch | undefined {
    const local = this.local(state, thread);
    const { op } = local;
    if (op.kind === "plain") return this.plainEdge(state, local).block;
    if (op.word === NO_WORD || op.kind === "notify") return undefined;
    if (field(state, thread, SLEEP) > 0) return undefined;
    const word = this.#words[op.word];
    const value = this.program.memory.values[this.read(state, op.word)];
    return { ...word.bytes!, writes: stored(op, value, word) !== undefined };
  }

  #enter(state: State, thread: number): number {
    let broken = 0;
    for (let t = 0; t < this.threads; t++) {
      if (this.local(state, t).op.kind === "leave") broken = EXCLUSION;
    }
    const overtakes = this.program.tail === undefined
      ? field(state, thread, AHEAD) > 0
      : field(state, thread, RANK) !== 1 &&
        countWaiting(state, this.threads) > 0;
    losePlace(state, this.threads, thread);
    return overtakes ? broken | FIFO : broken;
  }

  #throw(state: State, thread: number, { message, site }: Local): number {
    if (!this.program.properties.includes("assertion")) {
      throw new InputError(`The code threw${place(site.at)}: ${message}`);
    }
    this.#endPassage(state, thread);
    this.#arrive(state, thread, this.#locals[RETURNED]);
    return ASSERTION & this.#checked;
  }

  #fault({ error }: Local): number {
    if (!(error instanceof Doubt)) throw error;
    this.doubt ??= error;
    return CUT;
  }

  /** A dead thread's `waitAsync` calls stay in their lists, and absorb a `notify` each. */
  #crash(state: State, thread: number): number {
    const { threads, supervised } = this.program;
    if (thread >= threads || !this.mayCrash(state)) return BLOCKED;
    if (field(state, thread, SLEEP) > 0) this.sleepers.remove(state, thread);
    this.#endPassage(state, thread);
    state[localSlot(thread)] = DEAD;
    state[statusSlot(thread)] = 0;
    if (supervised) {
      this.#arrive(state, threads + thread, this.table.root(threads + thread));
    }
    return MOVED;
  }

  #wait(
    state: State,
    thread: number,
    local: Local,
    value: number,
    option: number,
    status: number,
  ): number {
    const { kind, word, a: expected, b: timeout, c: seat } = local.op;
    const end = (outcome: number, status: number) =>
      this.#take(state, thread, this.#edge(local, outcome), status);
    if (this.program.memory.values[value] !== expected) {
      return end(NOT_EQUAL, status);
    }
    if (timeout === 0) {
      if (kind === "waitAsync") return end(TIMED_OUT, status);
      // It joins the list even so. Option 0 is to expire before anyone notices.
      this.options = 2;
      if (option === 0) return end(TIMED_OUT, status);
    }
    if (isLocking(local.op) && this.program.tail === undefined) {
      this.#takePlace(state, thread);
    }
    if (kind === "wait") {
      this.sleepers.add(state, thread, word);
      return MOVED;
    }
    this.sleepers.seat(state, thread, seat, word);
    return end(OK, -1);
  }

  #expire(state: State, thread: number, local: Local): number {
    if (local.op.b === Infinity) return BLOCKED;
    this.sleepers.remove(state, thread);
    this.#runOutOfTime(state, thread, local);
    return this.#take(state, thread, this.#edge(local, TIMED_OUT), -1);
  }

  #notify(state: State, thread: number, local: Local): number {
    const { word, a: most } = local.op;
    const count = Math.min(most as number, this.sleepers.count(state, word));
    this.#take(state, thread, this.#edge(local, count), -1);
    for (let left = count; left > 0; left--) {
      const woken = this.sleepers.wakeFirst(state, word);
      if (woken < 0) this.onWake?.(~woken);
      else this.#follow(state, woken, this.#edge(this.local(state, woken), OK));
    }
    return MOVED;
  }
}
