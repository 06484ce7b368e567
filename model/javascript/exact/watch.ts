// The module variables that `check` reads. It runs on a copy of its own, so it would
// not see what a thread does to them, and a thread that changes one must be noticed.

import type { Binding } from "../source/unit.ts";
import type { Copy } from "../mod.ts";
import type { Ledger } from "./counters.ts";
import { type Atoms, Fingerprint } from "./fingerprint.ts";
import type { Sandbox } from "./sandbox.ts";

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
  watching(sandbox: Sandbox, copy: Copy): Copy {
    return {
      ...copy,
      call: (fn, args) => {
        if (fn !== copy.exports.check) return copy.call(fn, args);
        for (const { wasRead } of sandbox.modules.values()) wasRead.length = 0;
        sandbox.readsGlobal = false;
        try {
          return copy.call(fn, args);
        } finally {
          this.#noteReads(sandbox);
        }
      },
    };
  }

  /** Keeps the variables in a thread's state, though it may never read them again. */
  add(sandbox: Sandbox, print: Fingerprint): void {
    for (const watched of this.#watched.values()) {
      addTo(print, sandbox, watched);
    }
  }

  noteStart(sandbox: Sandbox, thread: number, atoms: Atoms): void {
    if (this.#starts.has(thread)) return;
    const all = [...this.#watched.values()];
    this.#starts.set(
      thread,
      new Map(all.map((each) => [each, describe(sandbox, each, atoms)])),
    );
  }

  /** The name of a variable that is not as it was when the thread started. */
  changed(sandbox: Sandbox, thread: number, atoms: Atoms): string | undefined {
    for (const [watched, start] of this.#starts.get(thread)!) {
      if (start && describe(sandbox, watched, atoms) === start) continue;
      return watched === "globalThis"
        ? watched
        : `the module variable ${watched.binding.name}`;
    }
  }

  #noteReads(sandbox: Sandbox): void {
    const { size } = this.#watched;
    if (sandbox.readsGlobal) this.#watched.set("globalThis", "globalThis");
    for (const [code, { wasRead, id, code: { unit } }] of sandbox.modules) {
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

function addTo(print: Fingerprint, sandbox: Sandbox, watched: Watched): void {
  if (watched === "globalThis") return print.value(sandbox.global);
  const module = sandbox.modules.get(watched.code);
  if (!module) return;
  // Two of its values must not be one state, if one of them is a change.
  module.code.counters[watched.binding.counter ?? -1]?.keepExact();
  print.variable(module, watched.binding);
}

/** Empty if it cannot be seen into. */
function describe(sandbox: Sandbox, watched: Watched, atoms: Atoms): string {
  const print = new Fingerprint(sandbox, atoms, "without modules");
  addTo(print, sandbox, watched);
  const { isPartial, words, counters } = print.complete();
  for (const [counter] of counters) counter.keepExact();
  return isPartial ? "" : `${words} ${counters.map(([, value]) => value)}`;
}
