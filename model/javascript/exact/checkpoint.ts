// A copy of the code as it is when its thread starts: once `setup` has run, or the imports of a
// program's file. That takes longer than most replays, so one copy serves them all: each replay's
// changes are undone before the next. A fingerprint then names what was there from the start by a
// number, and describes only what has changed.
//
// Variables and private fields are compared outright. Everything else that changes an
// object is seen by `Sandbox.touch`, which saves the object first.

import { shapeOf } from "../../host/memory/element.ts";
import { targetOf } from "../../host/memory/views.ts";
import type { Binding } from "../source/unit.ts";
import { type Atoms, Fingerprint } from "./fingerprint.ts";
import type { Environment, Reader } from "./frames.ts";
import { type Kind, kindOf } from "./kinds.ts";
import type { Sandbox } from "./sandbox.ts";
import { Saved } from "./saved.ts";

/** The engine can advance these, or they hide state, with no call that is seen. */
const UNSTABLE: readonly Kind[] = [
  "iterator",
  "keyed iterator",
  "unknown",
];

/** A variable, or else a private field of `object`. */
interface Cell {
  readonly read: Reader;
  readonly index: number;
  readonly value: unknown;
  readonly variable?: readonly [Environment, Binding];
  readonly object?: object;
}

export class Checkpoint {
  /** The environments with a lower serial number were there from the start. */
  readonly serial: number;
  /** The times that were read before it, which age as the clock moves. */
  readonly times: readonly unknown[];
  readonly symbols: readonly symbol[];

  readonly #sandbox: Sandbox;
  readonly #ids = new Map<object, number>();
  readonly #cells: Cell[] = [];
  readonly #saved = new Map<object, Saved | undefined>();
  readonly #touched = new Set<object>();
  readonly #rewind: () => void;
  readonly #rewindSimulation: () => void;
  #isSpoilt = false;

  /** `roots` are what the thread is handed. Returns nothing if changes could not be undone. */
  static take(
    sandbox: Sandbox,
    atoms: Atoms,
    roots: unknown[],
  ): Checkpoint | undefined {
    const print = new Fingerprint(sandbox, atoms, "thorough");
    print.values(roots);
    print.surroundings();
    print.complete();
    const isStable = (object: object) => {
      const kind = kindOf(targetOf(object));
      return !UNSTABLE.includes(kind) &&
        (kind !== "generator" ||
          sandbox.objects.generators.get(object)?.frame?.finished);
    };
    const objects = print.objects.filter((each) =>
      !sandbox.objects.proxies.has(each)
    );
    if (
      print.isPartial || !sandbox.objects.weakKeys || !objects.every(isStable)
    ) {
      return undefined;
    }
    return new Checkpoint(sandbox, print);
  }

  private constructor(sandbox: Sandbox, print: Fingerprint) {
    this.#sandbox = sandbox;
    this.serial = sandbox.serial;
    this.times = print.times;
    this.symbols = print.symbols;
    for (const object of print.objects) {
      this.#ids.set(object, this.#ids.size);
      for (const { fields, read } of sandbox.objects.brands.get(object) ?? []) {
        fields.forEach((_, index) =>
          this.#cells.push({ read, index, value: read(index), object })
        );
      }
    }
    for (const [scope, bindings] of print.variables) {
      for (const binding of bindings) {
        const [{ read }, { index }] = [scope, binding];
        this.#cells.push({
          read,
          index,
          value: read(index),
          variable: [scope, binding],
        });
      }
    }
    this.#rewind = sandbox.mark();
    this.#rewindSimulation = sandbox.library.simulation.mark();
  }

  /** How many objects there were from the start. */
  get size(): number {
    return this.#ids.size;
  }

  idOf(object: object): number | undefined {
    return this.#ids.get(object);
  }

  /** To be called before an object may change. */
  touch(given: object): void {
    if (!this.#ids.has(given) || this.#touched.has(given)) return;
    if (this.#sandbox.objects.proxies.has(given)) {
      return this.touch(this.#sandbox.objects.proxies.get(given)![0] as object);
    }
    const object = targetOf(given);
    const buffer = object instanceof DataView
      ? object.buffer
      : shapeOf(object)?.buffer;
    if (buffer) this.touch(buffer);
    if (this.#sandbox.objects.namespaces.has(given)) return;
    this.#touched.add(given);
    if (!this.#saved.has(given)) {
      this.#saved.set(given, Saved.of(this.#sandbox, object));
    }
  }

  /** For a change that cannot be undone or listed. */
  spoil(): void {
    this.#isSpoilt = this.#sandbox.blind = true;
  }

  /** Adds what is no longer as it was, in an order that does not depend on history. */
  addChanges(print: Fingerprint): void {
    const objects = new Set<object>();
    this.#cells.forEach(({ read, index, value, variable, object }, i) => {
      if (Object.is(read(index), value)) return;
      if (object) objects.add(object);
      else print.changedVariable(i, ...variable!);
    });
    for (const object of this.#touched) {
      if (!this.#saved.get(object)?.isUnchanged) objects.add(object);
    }
    const byId = (a: object, b: object) =>
      this.#ids.get(a)! - this.#ids.get(b)!;
    for (const object of [...objects].sort(byId)) print.changedObject(object);
  }

  /** Undoes a replay. Returns false if it cannot, and the copy is of no more use. */
  restore(): boolean {
    // This comes first, as it says which buffers are shared.
    this.#rewindSimulation();
    for (const { read, index, value } of this.#cells) {
      if (!Object.is(read(index), value)) read(~index, value);
    }
    for (const object of this.#touched) {
      const saved = this.#saved.get(object);
      if (!saved?.isUnchanged && !saved?.restore()) return false;
    }
    this.#touched.clear();
    this.#rewind();
    return !this.#isSpoilt;
  }
}
