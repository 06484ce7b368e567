// Runs modules in the runtime's order: ES modules with their top-level `await`, CommonJS,
// JSON, and the built-in ones with their stand-ins.

import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel, Thenable } from "../kernel.ts";

/** The promise of a module that has not finished. */
type Pending = Thenable | undefined;

export const LOADER = {
  part: loader,
  globals: "$$import $$meta",
  modules: { "node:module": "moduleExports" },
} satisfies Offer;

function loader(kernel: Kernel) {
  /** Of each module that has begun to run. */
  interface Run {
    /** Until an async module has finished. */
    promise?: Pending;
    failure?: [unknown];
    /** What CommonJS calls `module`. */
    module?: Bag;
  }

  const runs = new Map<number, Run>();
  let mainId: number | undefined;

  /** Returns a promise if the module has not finished. */
  function evaluate(id: number): Pending {
    let run = runs.get(id);
    if (!run) {
      runs.set(id, run = {});
      try {
        const pending = kernel.factsOf(id).imports.map(evaluate).filter(
          Boolean,
        );
        run.promise = pending.length === 0
          ? execute(id, run)
          : kernel.part("promises").Promise.all(pending).then(() =>
            execute(id, run!)
          );
      } catch (error) {
        run.failure = [error];
      }
    }
    if (run.failure) throw run.failure[0];
    return run.promise;
  }

  function execute(id: number, run: Run): Pending {
    const { kind, isAsync, hasContract } = kernel.factsOf(id);
    // Only the buffers that a harness makes are shared from the start.
    const sharing = kernel.share(id);
    if (isAsync) {
      const promise = kernel.part("promises").$$async(statements, undefined, [
        id,
      ]);
      return kernel.inThread()
        ? promise
        : promise.finally(() => kernel.share(sharing));
    }
    try {
      if (kind === "module") statements(id).next();
      else kernel.publish(id, exportsOf(id, run));
      if (hasContract) {
        kernel.part("locks").install(kernel.namespaceOf(id) as never);
      }
    } finally {
      kernel.share(sharing);
    }
  }

  /** Runs an ES module, and disposes of what its top level has declared with `using`. */
  function* statements(id: number): Generator<unknown> {
    const resources: never[] = [];
    let thrown: [unknown] | undefined;
    try {
      const body = kernel.bodyOf(id) as Generator;
      for (let step = body.next(resources); !step.done;) {
        let how: "next" | "throw" = "next";
        let value;
        try {
          value = yield step.value;
        } catch (reason) {
          [how, value] = ["throw", reason];
        }
        step = body[how](value);
      }
    } catch (error) {
      thrown = [error];
    }
    if (resources.length > 0) {
      yield* kernel.part("resources").$$disposeAsync(resources, thrown);
    }
    if (thrown) throw thrown[0];
  }

  function exportsOf(id: number, run: Run): unknown {
    const { kind, url, file = url, folder = kernel.cwd(), text } = kernel
      .factsOf(
        id,
      );
    const module: Bag = run.module = {
      id: file,
      filename: file,
      path: folder,
      exports: {},
      loaded: false,
    };
    if (kind === "json") module.exports = JSON.parse(text!);
    else if (kind === "built-in") {
      module.exports = kernel.standInFor(url)(kernel.builtIn(id));
    } else {
      Object.assign(module, {
        require: requireAt(url),
        paths: [],
        children: [],
        parent: null,
      });
      (kernel.bodyOf(id) as Fn).call(
        module.exports,
        module.exports,
        module.require,
        module,
        file,
        folder,
      );
    }
    module.loaded = true;
    return module.exports;
  }

  function start(id: number): Pending {
    kernel.link(id);
    return evaluate(id);
  }

  function required(id: number): unknown {
    if (start(id)) {
      throw new Error(
        "require() cannot load a module that has a top-level await",
      );
    }
    return runs.get(id)!.module?.exports ?? kernel.namespaceOf(id);
  }

  function requireAt(from: string): unknown {
    const require = (specifier: string) =>
      required(kernel.find(specifier, from, "require"));
    return Object.assign(require, {
      resolve: (specifier: string) =>
        kernel.resolve(specifier, from, "require"),
      main: runs.get(mainId!)?.module,
      cache: Object.create(null),
      extensions: { ".js": undefined, ".json": undefined, ".node": undefined },
    });
  }

  const metas = new Map<number, object>();

  return {
    moduleExports: (real: object): object => ({
      ...real,
      createRequire: (from: unknown) => requireAt(`${from}`),
    }),
    builtIn(name: string): unknown {
      const url = name.startsWith("node:") ? name : `node:${name}`;
      let id;
      try {
        id = kernel.find(url, url, "require");
      } catch {
        return undefined;
      }
      return required(id);
    },
    start,
    /** Names the thread's own file, and runs what it imports, as far as that needs nothing of it. */
    prepare(id: number): void {
      mainId = id;
      for (const each of kernel.firstImports(id)) start(each);
    },
    loadHarness(id: number): unknown {
      const promise = start(id);
      if (promise) kernel.part("loop").settled(promise);
      return runs.get(id)!.module?.exports ?? kernel.namespaceOf(id);
    },
    $$import: (from: number, specifier: unknown) =>
      kernel.part("promises").$$async(
        function* () {
          const name = `${specifier}`;
          yield undefined;
          const id = kernel.find(name, kernel.factsOf(from).url, "import");
          const mustLoad = !runs.has(id) &&
            kernel.factsOf(id).kind !== "built-in";
          if (
            mustLoad && kernel.role() !== "harness" &&
            kernel.part("timers").takesTime()
          ) {
            yield new (kernel.part("promises").Promise)(
              kernel.part("timers").later,
            );
          }
          yield start(id);
          return kernel.namespaceOf(id);
        },
        undefined,
        [],
      ),
    $$meta(id: number): unknown {
      const { url, file: filename, folder: dirname } = kernel.factsOf(id);
      const resolve = (specifier: string) =>
        kernel.resolve(specifier, url, "import");
      const main = id === mainId;
      return metas.get(id) ??
        metas.set(id, { url, filename, dirname, main, resolve }).get(id);
    },
  };
}
