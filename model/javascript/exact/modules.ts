// Links the modules of one sandbox: which names each exports, and where its imports lead.
// host/language/loader.ts decides when each of them runs.

import { dirname } from "node:path";
import { pathOf } from "../../core/own_files.ts";
import { Doubt, StartOver } from "../../errors.ts";
import type { ModuleFacts } from "../../host/kernel.ts";
import { listModule } from "../../host/natives.ts";
import type { Callable } from "../../host/simulation.ts";
import type { CodeModule, Graph, Module } from "../source/graph.ts";
import type { Fingerprint } from "./fingerprint.ts";
import type { Sandbox } from "./sandbox.ts";

type Namespace = Record<string, unknown>;

/** One module in one sandbox. Its code knows this as `$$m`. */
export class Link {
  readonly imports: Link[] = [];
  /** By name, a function that reads each export. */
  readonly exports = new Map<string, () => unknown>();
  readonly stars: number[] = [];
  /** An ES module's generator, stopped before its first statement, or a CommonJS one's function. */
  body: unknown;
  #namespace: Namespace | undefined;

  constructor(readonly module: Module, readonly sandbox: Sandbox) {}

  get id(): number {
    return this.module.id;
  }

  /** It is slow to make, and few modules are imported whole. */
  get namespace(): Namespace {
    if (!this.#namespace) {
      this.#namespace = Object.create(null, {
        [Symbol.toStringTag]: { value: "Module" },
      });
      this.sandbox.objects.namespaces.add(this.#namespace);
      this.updateNamespace();
      // Any other may get more names, once a module that is no ES module has run.
      if (this.module.kind === "module" && this.stars.length === 0) {
        Object.preventExtensions(this.#namespace);
      }
    }
    return this.#namespace!;
  }

  updateNamespace(): void {
    for (const name of this.#namespace ? [...this.exports.keys()].sort() : []) {
      const get = this.exports.get(name);
      Object.defineProperty(this.#namespace, name, {
        get,
        enumerable: true,
        configurable: true,
      });
    }
  }

  get(name: string): unknown {
    return this.exports.get(name)?.();
  }

  export(name: string, get: () => unknown): void {
    this.exports.set(name, get);
  }

  exportAll(index: number): void {
    this.stars.push(index);
  }
}

export class Modules {
  readonly links: Map<Module, Link> = new Map();
  readonly #sandbox: Sandbox;

  constructor(sandbox: Sandbox) {
    this.#sandbox = sandbox;
  }

  get #graph(): Graph {
    const { graph, simulation } = this.#sandbox.library;
    return graph ??
      simulation.doubt("loads a module", "so give the checker its file");
  }

  /** The id of the module that a specifier means. Throws as the runtime would if there is none. */
  find(specifier: string, from: string, how: "import" | "require"): number {
    const { simulation } = this.#sandbox.library;
    const found = this.#graph.find(specifier, from, how);
    if (!found) {
      return simulation.fail(
        new StartOver({ lacks: "module", specifier, from, how }),
      );
    }
    if ("id" in found) return found.id;
    if (!found.code) {
      return simulation.fail(
        new Doubt(`Cannot instrument ${specifier}: it has ${found.message}`),
      );
    }
    const code = found.code.replace(
      /^(?:ERR_)?(?=MODULE_NOT)/,
      how === "import" ? "ERR_" : "",
    );
    const Kind = found.code === "SyntaxError" ? SyntaxError : Error;
    throw Object.assign(
      new Kind(found.message),
      Kind === Error && { code },
    );
  }

  /** Links a module and all that it imports, if that has not been done. */
  link(id: number): void {
    const before = this.links.size;
    this.#link(this.#graph.modules[id]);
    const added = [...this.links.values()].slice(before);
    for (const each of added) this.#passOn(each, new Set());
    for (const each of added) this.#requireImports(each);
  }

  at(id: number): Link {
    return this.links.get(this.#graph.modules[id])!;
  }

  factsOf(id: number): ModuleFacts {
    const module = this.#graph.modules[id];
    const { kind, url } = module;
    const file = url.startsWith("file:") ? pathOf(url) : undefined;
    return {
      kind,
      url,
      file,
      folder: file && dirname(file),
      imports: "unit" in module ? module.imports.map(({ id }) => id) : [],
      isAsync: "unit" in module && module.unit.isAsync,
      hasContract:
        id === this.#sandbox.library.simulation.setting.contractModule,
      text: "text" in module ? module.text : undefined,
    };
  }

  /** The runtime's own exports of a built-in module. */
  builtIn(id: number): unknown {
    const { library } = this.#sandbox;
    const { url, exports } = this.#graph.modules[id] as Module & {
      exports: object;
    };
    listModule(url, exports);
    library.pin(exports);
    return this.#sandbox.host.wrappers.of(exports, url);
  }

  /** Gives a module that is no ES module its names, once it has run. */
  publish(id: number, value: unknown): void {
    const { library } = this.#sandbox;
    const link = this.at(id);
    const isPinned = Object(value) === value &&
      library.pinOf(value as object) !== undefined;
    for (
      const key of link.module.kind === "json" ? [] : Object.keys(Object(value))
    ) {
      link.export(key, () => {
        const each = (value as Namespace)[key];
        if (isPinned && Object(each) === each) library.pin(each as object);
        return each;
      });
    }
    link.export("default", () => value);
    link.updateNamespace();
    for (const each of this.links.values()) {
      if (each.stars.length > 0) this.#passOn(each, new Set());
    }
  }

  /** Adds what a later import could reach, or what is still to run, from the link at `start` on. */
  addTo(print: Fingerprint, start: number): void {
    for (
      const link of start < this.links.size
        ? [...this.links.values()].slice(start)
        : []
    ) {
      print.values([link.id]);
      if (link.module.kind !== "module") continue;
      print.value(link.body);
      const { id } = this.#sandbox.library.compile(
        link.module.unit,
        link.module.file,
      );
      const scope = this.#sandbox.modules.get(id)!;
      for (const binding of link.module.unit.exported) {
        print.variable(scope, binding);
      }
    }
  }

  #link(module: Module): Link {
    let link = this.links.get(module);
    if (link) return link;
    this.links.set(module, link = new Link(module, this.#sandbox));
    if (!("unit" in module)) return link;
    link.imports.push(...module.imports.map((each) => this.#link(each)));
    const sandbox = this.#sandbox;
    const code = sandbox.library.compile(module.unit, module.file);
    link.body = sandbox.evaluate(code, link);
    if (module.kind === "commonjs") return link;
    link.body = sandbox.callUnseen(link.body as Callable, undefined, []);
    sandbox.callUnseen((link.body as Generator).next, link.body, []);
    return link;
  }

  /** Carries out a module's `export *`. */
  #passOn(link: Link, visiting: Set<Link>): void {
    if (link.stars.length === 0 || visiting.has(link)) return;
    visiting.add(link);
    for (const index of link.stars) {
      const source = link.imports[index];
      this.#passOn(source, visiting);
      for (const [key, get] of source.exports) {
        if (key !== "default" && !link.exports.has(key)) link.export(key, get);
      }
    }
    link.updateNamespace();
  }

  #requireImports(link: Link): void {
    link.imports.forEach((source, index) => {
      const { names } = (link.module as CodeModule).unit.imports[index];
      const name = names.find((each) =>
        !this.#mayHave(source, each, new Set())
      );
      if (name === undefined) return;
      throw new SyntaxError(
        `${pathOf(source.module.url)} has no export named "${name}"`,
      );
    });
  }

  #mayHave(link: Link, name: string, visiting: Set<Link>): boolean {
    const { module } = link;
    if (link.exports.has(name) || module.kind === "commonjs") return true;
    if (module.kind === "built-in") {
      return name === "default" || name in module.exports;
    }
    if (module.kind === "json") return name === "default";
    if (visiting.has(link)) return false;
    visiting.add(link);
    return link.stars.some((index) =>
      this.#mayHave(link.imports[index], name, visiting)
    );
  }
}
