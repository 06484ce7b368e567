// Runs a graph of instrumented modules in a realm, as the runtime would run the real ones.

import nodeModule from "node:module";
import { dirname } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { listModule } from "../../runtime/natives.ts";
import { workerThreads } from "../../runtime/worker.ts";
import type { Callable } from "../../runtime/world.ts";
import type { CodeModule, Module } from "../../source/graph.ts";
import { nameOf } from "../../source/read.ts";
import type { Realm } from "./realm.ts";
import { Scope } from "./scope.ts";

type Namespace = Record<string, unknown>;

/** One module in one realm. Its code knows this as `$$m`. */
export class Link {
  readonly imports: Link[] = [];
  /** By name, a function that reads each export. */
  readonly exports = new Map<string, () => unknown>();
  /** What `require` returns, unless that is the namespace. */
  value: { exports: unknown } | undefined;
  readonly stars: number[] = [];
  /** What is left of its code to run. */
  rest: (() => void) | undefined;

  #namespace: Namespace | undefined;
  #named = 0;

  constructor(readonly module: Module, readonly modules: Modules) {}

  /** It is slow to make, and few modules are imported whole. */
  get namespace(): Namespace {
    const namespace = this.#namespace ??= this.modules.newNamespace();
    if (this.#named === this.exports.size) return namespace;
    this.#named = this.exports.size;
    for (const [name, get] of this.exports) {
      Object.defineProperty(namespace, name, {
        get,
        enumerable: true,
        configurable: true,
      });
    }
    return namespace;
  }

  get required(): unknown {
    return this.value ? this.value.exports : this.namespace;
  }

  get(name: string): unknown {
    return this.exports.get(name)?.();
  }

  get meta(): object {
    const { url } = this.module;
    const filename = url.startsWith("file:") ? nameOf(url) : undefined;
    const resolve = this.modules.lend(
      url,
      "resolve",
      (name: string) => new URL(name, url).href,
    );
    return {
      url,
      filename,
      dirname: filename && dirname(filename),
      main: false,
      resolve,
    };
  }

  export(name: string, get: () => unknown): void {
    this.exports.set(name, get);
  }

  exportAll(index: number): void {
    this.stars.push(index);
  }
}

/** What stays the same from one realm to the next. */
export class Graph {
  /** The harness file, and those whose exports it passes on. */
  readonly harness = new Set<Module>();
  readonly lent = new Map<string, Callable>();
  readonly builtIns = new Map<string, Module>();
  current!: Modules;

  constructor(readonly root: Module) {
    this.harness.add(root);
    for (const module of this.harness) {
      if (!("unit" in module)) continue;
      for (const { specifier, reexported } of module.unit.imports) {
        if (reexported) this.harness.add(module.dependencies.get(specifier)!);
      }
    }
  }
}

export class Modules {
  readonly #realm: Realm;
  readonly #graph: Graph;
  readonly #links = new Map<Module, Link>();

  constructor(realm: Realm, graph: Graph) {
    this.#realm = realm;
    this.#graph = graph;
    graph.current = this;
    realm.builtIn = (name) => this.builtIn(name);
  }

  /** Links a module and all that it imports, and runs those that have not run. */
  load(module: Module): Link {
    const before = this.#links.size;
    const link = this.#link(module);
    const added = [...this.#links.values()].slice(before);
    for (const each of added) this.#passOn(each, new Set());
    if (this.#realm.library.world.id === 0) {
      for (const each of added) this.#requireImports(each);
    }
    this.#run(link);
    return link;
  }

  /** A module that is imported or required while the code runs. */
  loadLate(from: Module, specifier: string): Link {
    const module = (from as CodeModule).dependencies.get(specifier);
    const { world } = this.#realm.library;
    // A module that ran in a thread would be state that no variable leads to.
    if (
      module &&
      (!world.thread || this.#links.has(module) || !("unit" in module))
    ) {
      return this.load(module);
    }
    if (world.thread) {
      world.doubt(
        `loads ${specifier}`,
        "so import it at the top level instead",
      );
    }
    throw Object.assign(new Error(`Cannot find module '${specifier}'`), {
      code: "MODULE_NOT_FOUND",
    });
  }

  newNamespace(): Namespace {
    const namespace = Object.create(null);
    this.#realm.namespaces.add(namespace);
    return namespace;
  }

  /** What `import()` gives. */
  importLate(from: Module, specifier: string): unknown {
    const { Promise } = this.#realm.global as unknown as typeof globalThis;
    const { namespace } = this.loadLate(from, specifier);
    return Promise.resolve(namespace);
  }

  /** What `process.getBuiltinModule` gives. */
  builtIn(name: string): unknown {
    const url = name.replace(/^(?!node:)/, "node:");
    const real = process.getBuiltinModule(url);
    if (!real) return undefined;
    const { builtIns } = this.#graph;
    if (!builtIns.has(url)) {
      builtIns.set(url, {
        kind: "built-in",
        url,
        namespace: { ...real, default: real },
      });
    }
    return this.load(builtIns.get(url)!).required;
  }

  /** A function for the code to call, which is one object in every realm. */
  lend(url: string, purpose: string, fn: Callable): Callable {
    const { lent } = this.#graph;
    const key = `${purpose} ${url}`;
    if (!lent.has(key)) {
      lent.set(key, fn);
      this.#realm.library.lent.add(fn);
      this.#realm.library.pin(fn);
    }
    return lent.get(key)!;
  }

  #link(module: Module): Link {
    let link = this.#links.get(module);
    if (link) return link;
    this.#links.set(module, link = new Link(module, this));
    if (module.kind === "built-in") this.#builtIn(link, module.namespace);
    else if (module.kind === "json") {
      const value = JSON.parse(module.text);
      link.value = { exports: value };
      link.export("default", () => value);
    } else if (module.kind === "module") this.#esModule(link, module);
    else this.#commonJs(link, module);
    return link;
  }

  #instantiate(link: Link, { unit, file }: CodeModule): Callable {
    const code = this.#realm.library.compile(unit, file);
    return code.evaluate(new Scope(this.#realm, code), link) as Callable;
  }

  #esModule(link: Link, module: CodeModule): void {
    const imports = module.unit.imports
      .map(({ specifier }) => this.#link(module.dependencies.get(specifier)!));
    link.imports.push(...imports);
    const steps: Generator = this.#instantiate(link, module)();
    steps.next();
    link.rest = () => {
      for (const each of imports) this.#run(each);
      // A CommonJS module has no names until it has run.
      this.#passOn(link, new Set());
      this.#asModule(module, () => steps.next());
    };
  }

  #commonJs(link: Link, module: CodeModule): void {
    const value = link.value = { exports: {} };
    link.rest = () => {
      const { file } = module;
      const { exports } = value;
      const args = [
        exports,
        this.#requireOf(module),
        value,
        file,
        dirname(file),
      ];
      this.#asModule(
        module,
        () => this.#instantiate(link, module).apply(exports, args),
      );
      const result = value.exports as Namespace;
      for (const key of Object.keys(Object(result))) {
        link.export(key, () => result[key]);
      }
      link.export("default", () => result);
    };
  }

  #requireOf(module: Module): Callable {
    const graph = this.#graph;
    return this.lend(
      module.url,
      "require",
      (name: string) => graph.current.loadLate(module, name).required,
    );
  }

  #builtIn(link: Link, real: Namespace): void {
    const { url } = link.module;
    const { library } = this.#realm;
    const graph = this.#graph;
    const own = url === "node:worker_threads"
      ? workerThreads(library.world.id)
      : url === "node:module"
      ? {
        createRequire: this.lend(url, "createRequire", (from: string | URL) =>
          graph.current.#requireAt(from)),
      }
      : undefined;
    listModule(url, real);
    const exports = own ? { ...real.default as object, ...own } : real.default;
    link.value = { exports };
    for (const key of Object.keys(real)) {
      link.export(key, () => {
        if (key === "default" && own) return exports;
        const value = own && key in own ? own[key] : real[key];
        if (Object(value) === value) library.pin(value as object);
        return value;
      });
    }
    for (const each of Object.values(exports as object)) {
      if (own && Object(each) === each) library.pin(each);
    }
    if (!own) library.pin(exports as object);
  }

  #requireAt(from: string | URL): Callable {
    const url = /^file:/.test(`${from}`)
      ? `${from}`
      : pathToFileURL(`${from}`).href;
    const module = [...this.#links.keys()].find((each) => each.url === url);
    return module ? this.#requireOf(module) : nodeModule.createRequire(from);
  }

  #run(link: Link): void {
    const { rest } = link;
    link.rest = undefined;
    rest?.();
  }

  /** Only the buffers that the harness makes are shared. */
  #asModule(module: Module, run: () => void): void {
    const { world } = this.#realm.library;
    const { sharing } = world;
    world.sharing = this.#graph.harness.has(module);
    try {
      run();
    } finally {
      world.sharing = sharing;
    }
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
  }

  #requireImports(link: Link): void {
    link.imports.forEach((source, index) => {
      const { names } = (link.module as CodeModule).unit.imports[index];
      const name = names.find((each) => !source.exports.has(each));
      if (name === undefined || this.#mayGainNames(source, new Set())) return;
      throw new SyntaxError(
        `${nameOf(source.module.url)} has no export named "${name}"`,
      );
    });
  }

  #mayGainNames(link: Link, visiting: Set<Link>): boolean {
    if (visiting.has(link)) return false;
    visiting.add(link);
    return link.module.kind === "commonjs" ||
      link.stars.some((index) =>
        this.#mayGainNames(link.imports[index], visiting)
      );
  }
}
