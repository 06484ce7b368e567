// The module variables that `check` reads. It runs on a copy of its own, so it would
// not see what a thread does to them, and a thread that changes one must be noticed.

import type { Binding } from "../../source/unit.ts";
import type { Copy } from "../code.ts";
import type { Ledger } from "./counters.ts";
import { type Atoms, Fingerprint } from "./fingerprint.ts";
import type { Realm } from "./realm.ts";

/** A variable of the module with this code, or the global object. */
type Watched =
  | { readonly code: number; readonly binding: Binding }
  | "globalThis";

export class Watch {
  readonly #ledger: Ledger;
  readonly #watched = new Map<unknown, Watched>();
  /** By thread, then by variable: its fingerprint as the thread starts. */
  readonly #starts = new Map<number, Map<Watched, string>>();

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  /** A copy whose last call is `check`, and notes what that reads. */
  watching(realm: Realm, copy: Copy): Copy {
    return {
      ...copy,
      call: (fn, args) => {
        if (fn !== copy.exports.check) return copy.call(fn, args);
        for (const { wasRead } of realm.modules.values()) wasRead.length = 0;
        realm.readsGlobal = false;
        try {
          return copy.call(fn, args);
        } finally {
          this.#noteReads(realm);
        }
      },
    };
  }

  /** Keeps the variables in a thread's state, though it may never read them again. */
  add(realm: Realm, print: Fingerprint): void {
    for (const watched of this.#watched.values()) addTo(print, realm, watched);
  }

  noteStart(realm: Realm, thread: number, atoms: Atoms): void {
    if (this.#starts.has(thread)) return;
    const all = [...this.#watched.values()];
    this.#starts.set(
      thread,
      new Map(all.map((each) => [each, describe(realm, each, atoms)])),
    );
  }

  /** The name of a variable that is not as it was when the thread started. */
  changed(realm: Realm, thread: number, atoms: Atoms): string | undefined {
    for (const [watched, start] of this.#starts.get(thread)!) {
      if (start && describe(realm, watched, atoms) === start) continue;
      return watched === "globalThis"
        ? watched
        : `the module variable ${watched.binding.name}`;
    }
  }

  #noteReads(realm: Realm): void {
    const { size } = this.#watched;
    if (realm.readsGlobal) this.#watched.set("globalThis", "globalThis");
    for (const [code, { wasRead, id, code: { unit } }] of realm.modules) {
      wasRead.forEach((_, index) => {
        const binding = unit.scopes[id].bindings[index];
        if (!this.#watched.has(binding)) {
          this.#watched.set(binding, { code, binding });
        }
      });
    }
    if (this.#watched.size === size || this.#starts.size === 0) return;
    this.#starts.clear();
    this.#ledger.outdated = true;
  }
}

function addTo(print: Fingerprint, realm: Realm, watched: Watched): void {
  if (watched === "globalThis") return print.value(realm.global);
  const module = realm.modules.get(watched.code);
  if (!module) return;
  // Two of its values must not be one state, if one of them is a change.
  module.code.counters[watched.binding.counter ?? -1]?.keepExact();
  print.variable(module, watched.binding);
}

/** Empty if it cannot be seen into. */
function describe(realm: Realm, watched: Watched, atoms: Atoms): string {
  const print = new Fingerprint(realm, atoms, false);
  addTo(print, realm, watched);
  const { opaque, words, counters } = print.complete();
  for (const [counter] of counters) counter.keepExact();
  return opaque ? "" : `${words} ${counters.map(([, value]) => value)}`;
}
