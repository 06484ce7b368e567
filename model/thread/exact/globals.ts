// A copy's global object, and the instrumented stand-ins behind it.

import type { Kernel } from "../../runtime/parts/kernel.ts";
import { main } from "../../runtime/parts/main.ts";
import { partNamed, PROVIDERS } from "../../runtime/registry.ts";
import { COMMON_GLOBALS, HARNESS_GLOBALS } from "../../runtime/worker.ts";
import type { Callable } from "../../runtime/simulation.ts";
import { dispatch, indirectly } from "./gate.ts";
import { kernelOf } from "./kernel.ts";
import type { Library } from "./library.ts";
import { Sandbox, type Services } from "./sandbox.ts";
import { Scope } from "./scope.ts";
import { originOf, Shields } from "./shields.ts";

const ROOT = { id: 0 };
const SELF = new Set<PropertyKey>(["globalThis", "self", "global"]);

/** Makes sandboxes. One of them runs at a time. */
export class Sandboxes {
  readonly kernel: Kernel;
  current!: Sandbox;
  readonly #library: Library;
  readonly #services: Services;
  /** What every copy's global object inherits from. */
  readonly #shared: object;

  constructor(library: Library) {
    this.#library = library;
    this.kernel = kernelOf(library, () => this.current);
    for (const fn of Object.values(this.kernel)) {
      library.lent.add(fn);
      library.pin(fn);
    }
    library.pin(this.kernel);
    const shields = new Shields(
      (fn, self, args, target) => {
        const sandbox = this.current;
        const scope = new Scope(sandbox, library.compileOwn(main));
        return indirectly({ sandbox, scope, fn, self, args, target });
      },
      (name) => library.simulation.doubt(`uses ${name}`),
      (made) => {
        library.pin(made);
        library.simulation.seeThrough.add(made);
        if (!originOf(made)) library.lent.add(made);
      },
    );
    this.#services = {
      shields,
      dispatch,
      indirectly,
      part: (sandbox, name) => this.#part(sandbox, name),
      bring,
      evaluate: (sandbox, text) => {
        const code = library.compileText(text);
        // An `import()` in such text finds modules as the file that is being checked would.
        return code.evaluate(new Scope(sandbox, code), ROOT);
      },
    };
    this.#shared = new Proxy({}, {
      has: (_, key) =>
        SELF.has(key) || PROVIDERS.has(key) || key in this.#holderOf(key),
      get: (_, key) => this.#lookUp(key),
    });
    library.pin(this.#shared);
  }

  create(): Sandbox {
    const sandbox = this.current = new Sandbox(this.#library, this.#services);
    sandbox.global = Object.create(this.#shared);
    return sandbox;
  }

  #holderOf(key: PropertyKey): object {
    const { simulation } = this.#library;
    if (Object.hasOwn(COMMON_GLOBALS, key)) return COMMON_GLOBALS;
    if (!Object.hasOwn(HARNESS_GLOBALS, key)) return globalThis;
    // A program's threads get those that they should have as they start.
    return simulation.startsFromEntry(simulation.id - 1) ? {} : HARNESS_GLOBALS;
  }

  #lookUp(key: PropertyKey): unknown {
    const sandbox = this.current;
    if (SELF.has(key)) return sandbox.global;
    const part = PROVIDERS.get(key);
    if (part) return this.#part(sandbox, part)[key as string];
    const real = Reflect.get(this.#holderOf(key), key);
    const isOurs = real === HARNESS_GLOBALS.WorkerGlobalScope;
    const value = isOurs ? real : this.#services.shields.of(real, String(key));
    if (Object(value) === value) this.#library.pin(value);
    return value;
  }

  #part(sandbox: Sandbox, name: string): Record<string, unknown> {
    if (!sandbox.parts.has(name)) {
      // It takes no step, so it needs no place on the stack, and must not seem to have one.
      const { top } = sandbox;
      sandbox.top = undefined;
      this.#library.compileOwn(partNamed(name), true);
      sandbox.parts.set(
        name,
        bring(sandbox, partNamed(name))(this.kernel),
      );
      sandbox.top = top;
    }
    return sandbox.parts.get(name)!;
  }
}

export function bring(sandbox: Sandbox, fn: Callable): Callable {
  if (!sandbox.brought.has(fn)) {
    const code = sandbox.library.compileOwn(fn);
    sandbox.brought.set(
      fn,
      code.evaluate(new Scope(sandbox, code)) as Callable,
    );
  }
  return sandbox.brought.get(fn)!;
}
