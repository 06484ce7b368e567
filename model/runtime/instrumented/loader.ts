// Runs modules in the runtime's order: ES modules with their top-level `await`, CommonJS,
// JSON, and the built-in ones with their stand-ins.

import type { Any, Host } from "./host.ts";

export function loader(host: Host): object {
  /** Of each module that has begun to run. */
  interface Run {
    /** Until an async module has finished. */
    promise?: Any;
    failure?: [unknown];
    /** What CommonJS calls `module`. */
    module?: Any;
  }

  const runs = new Map<number, Run>();
  let mainId: number | undefined;

  /** By URL: makes a built-in module's exports from the real ones. */
  const STAND_INS: Record<string, (real: Any) => unknown> = {
    "node:events": () => host.part("emitter").EventEmitter,
    "node:async_hooks": (real) => ({
      ...real,
      AsyncResource: host.part("emitter").AsyncResource,
    }),
    "node:process": () => host.part("process").process,
    "node:worker_threads": (real) => ({
      ...real,
      ...host.part("workers").exports(),
    }),
    "node:module": (real) => ({
      ...real,
      createRequire: (from: unknown) => requireAt(`${from}`),
    }),
  };

  /** Returns a promise if the module has not finished. */
  function evaluate(id: number): Any {
    let run = runs.get(id);
    if (!run) {
      runs.set(id, run = {});
      try {
        const pending = host.factsOf(id).imports.map(evaluate).filter(Boolean);
        run.promise = pending.length === 0
          ? execute(id, run)
          : host.part("promises").Promise.all(pending).then(() =>
            execute(id, run!)
          );
      } catch (error) {
        run.failure = [error];
      }
    }
    if (run.failure) throw run.failure[0];
    return run.promise;
  }

  function execute(id: number, run: Run): Any {
    const { kind, isAsync } = host.factsOf(id);
    // Only the buffers that a harness makes are shared from the start.
    const sharing = host.share(id);
    if (isAsync) {
      const promise = host.part("promises").$$async(statements, undefined, [
        id,
      ]);
      return host.inThread()
        ? promise
        : promise.finally(() => host.share(sharing));
    }
    try {
      if (kind === "module") statements(id).next();
      else host.publish(id, exportsOf(id, run));
    } finally {
      host.share(sharing);
    }
  }

  /** Runs an ES module, and disposes of what its top level has declared with `using`. */
  function* statements(id: number): Generator<unknown> {
    const resources: unknown[] = [];
    let thrown;
    try {
      const body = host.bodyOf(id);
      for (let step = body.next(resources); !step.done;) {
        let how = "next";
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
      yield* host.part("resources").$$disposeAsync(resources, thrown);
    }
    if (thrown) throw thrown[0];
  }

  function exportsOf(id: number, run: Run): unknown {
    const { kind, url, file = url, folder = host.cwd(), text } = host.factsOf(
      id,
    );
    const module: Any = run.module = {
      id: file,
      filename: file,
      path: folder,
      exports: {},
      loaded: false,
    };
    if (kind === "json") module.exports = JSON.parse(text!);
    else if (kind === "built-in") {
      module.exports = (STAND_INS[url] ?? Object)(host.builtIn(id));
    } else {
      Object.assign(module, {
        require: requireAt(url),
        paths: [],
        children: [],
        parent: null,
      });
      host.bodyOf(id).call(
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

  function required(id: number): unknown {
    host.link(id);
    if (evaluate(id)) {
      throw new Error(
        "require() cannot load a module that has a top-level await",
      );
    }
    return runs.get(id)!.module?.exports ?? host.namespaceOf(id);
  }

  function requireAt(from: string): unknown {
    const require = (specifier: string) =>
      required(host.find(specifier, from, "require"));
    return Object.assign(require, {
      resolve: (specifier: string) => host.resolve(specifier, from, "require"),
      main: runs.get(mainId!)?.module,
      cache: Object.create(null),
      extensions: { ".js": undefined, ".json": undefined, ".node": undefined },
    });
  }

  const metas = new Map<number, object>();

  return {
    builtIn(name: string): unknown {
      const url = name.startsWith("node:") ? name : `node:${name}`;
      let id;
      try {
        id = host.find(url, url, "require");
      } catch {
        return undefined;
      }
      return required(id);
    },
    /** Runs a thread's own file, or one that comes before it. Returns as `evaluate` does. */
    start(
      specifier: string,
      how: "import" | "require",
      isMain: boolean,
    ): unknown {
      const id = host.find(specifier, host.entry(), how);
      if (isMain) mainId = id;
      host.link(id);
      return evaluate(id);
    },
    loadHarness(id: number): unknown {
      host.link(id);
      const promise = evaluate(id);
      if (promise) host.part("loop").settled(promise);
      return runs.get(id)!.module?.exports ?? host.namespaceOf(id);
    },
    $$import: (from: number, specifier: unknown) =>
      host.part("promises").$$async(
        function* () {
          const name = `${specifier}`;
          yield undefined;
          const id = host.find(name, host.factsOf(from).url, "import");
          const mustLoad = !runs.has(id) &&
            host.factsOf(id).kind !== "built-in";
          if (mustLoad && host.role() !== "harness" && host.hasVersion(4)) {
            yield new (host.part("promises").Promise)(host.part("loop").later);
          }
          host.link(id);
          yield evaluate(id);
          return host.namespaceOf(id);
        },
        undefined,
        [],
      ),
    $$meta(id: number): unknown {
      const { url, file: filename, folder: dirname } = host.factsOf(id);
      const resolve = (specifier: string) =>
        host.resolve(specifier, url, "import");
      const main = id === mainId;
      return metas.get(id) ??
        metas.set(id, { url, filename, dirname, main, resolve }).get(id);
    },
  };
}
