// What every copy of the code finds in place of the host: its globals, the wrappers of what is
// real, and the kernel behind its parts.

import type { Kernel } from "../../host/kernel.ts";
import { PROVIDERS, VALUES } from "../../host/mod.ts";
import { HARNESS_GLOBALS } from "../../host/workers/scope.ts";
import { kernelOf } from "./kernel.ts";
import type { Library } from "./library.ts";
import type { Sandbox } from "./sandbox.ts";
import { originOf, Wrappers } from "./wrappers.ts";

const SELF = new Set<PropertyKey>(["globalThis", "self", "global"]);

/** These cannot be assigned to. */
const CONSTANTS = {
  NaN: { value: NaN },
  Infinity: { value: Infinity },
  undefined: {},
};

export class Host {
  /** The copy that is running. */
  current!: Sandbox;
  readonly kernel: Kernel;
  readonly wrappers: Wrappers;
  /** What every copy's global object inherits from. */
  readonly globals: object;
  readonly #library: Library;

  constructor(library: Library) {
    this.#library = library;
    this.kernel = kernelOf(library, () => this.current);
    for (const fn of Object.values(this.kernel)) {
      library.lent.add(fn);
      library.pin(fn);
    }
    library.pin(this.kernel);
    this.wrappers = new Wrappers(
      (...call) => this.current.callUnseen(...call),
      (name) => library.simulation.doubt(`uses ${name}`),
      (made) => {
        library.pin(made);
        library.simulation.seeThrough.add(made);
        if (!originOf(made)) library.lent.add(made);
      },
    );
    this.globals = new Proxy(Object.create(null, CONSTANTS), {
      has: (_, key) =>
        this.#isSelf(key) || PROVIDERS.has(key) || key in this.#holderOf(key),
      get: (_, key) => this.#lookUp(key),
    });
    library.pin(this.globals);
    // A frame of code that is not strict may have it for `this`.
    library.pin(globalThis);
  }

  /** A worker of `node:worker_threads` has no `self`. A web worker is given one as it starts. */
  #isSelf(key: PropertyKey): boolean {
    const { role, omissions } = this.#library.simulation;
    if (key !== "self") return SELF.has(key);
    if (role === "main" && !globalThis.Deno) {
      omissions.notes.add(
        "The main thread has `self`, as on Deno and in a browser.",
      );
    }
    return role !== "worker";
  }

  #holderOf(key: PropertyKey): object {
    const { simulation } = this.#library;
    if (key === "self") return {};
    if (Object.hasOwn(VALUES, key)) return VALUES;
    if (!Object.hasOwn(HARNESS_GLOBALS, key)) return globalThis;
    // A program's threads get those that they should have as they start.
    return simulation.startsFromEntry(simulation.id - 1) ? {} : HARNESS_GLOBALS;
  }

  #lookUp(key: PropertyKey): unknown {
    if (this.#isSelf(key)) return this.current.global;
    const part = PROVIDERS.get(key);
    if (part) return this.current.part(part)[key as string];
    const real = Reflect.get(this.#holderOf(key), key);
    const isOurs = real === HARNESS_GLOBALS.WorkerGlobalScope;
    const value = isOurs ? real : this.wrappers.of(real, String(key));
    if (Object(value) === value) this.#library.pin(value);
    return value;
  }
}
