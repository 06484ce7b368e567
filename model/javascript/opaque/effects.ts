// Code that is not instrumented holds the runtime's own functions. So on the thread that checks
// its file, those that could write, send or start anything are replaced by tripwires.

import * as nodeModule from "node:module";
import process from "node:process";
import { Worker } from "node:worker_threads";
import { opensForWriting } from "../../host/natives.ts";
import { patch, together } from "../../host/patch.ts";
import type { Callable, Simulation } from "../../host/simulation.ts";

const { createRequire, isBuiltin, syncBuiltinESMExports } = nodeModule;
const require = createRequire(import.meta.url.replace(/^https?:/, "file:"));

const WRITERS =
  /^(?:append|[fl]?ch(?:mod|own)|copyFile|cp|create(?:Sync)?$|link|makeTemp|mkd|remove(?:Sync)?$|rename|rm|symlink|f?truncate|unlink|[fl]?utime|write(?:Text)?File|createWriteStream|(?:File)?WriteStream|Utf8Stream|writeHeapSnapshot|writeReport|enableCompileCache)/;
const OUTSIDE =
  /^(?:connect|listen(?!er)|serve|Command|run$|spawn|kill|execve|binding$|dlopen|openKv|resolveDns)/;
const OPENERS = /^(?:open|readFile|createReadStream)/;

/** The modules in which only the functions with those names have effects, and those in which all do. */
const MIXED = "fs fs/promises module v8";
const EFFECTFUL =
  "child_process cluster dgram dns dns/promises http http2 https inspector net sqlite tls wasi";

/** Returns a function that puts the real ones back. */
export function tripEffects(simulation: Simulation): () => void {
  const trip = (
    holder: object | undefined,
    keys: string[],
    isEffect: (key: string, args: unknown[]) => boolean = hasEffect,
  ): (() => void)[] =>
    keys.flatMap((key) => {
      const real = Reflect.get(holder!, key);
      if (typeof real !== "function") return [];
      const check = (args: unknown[]) =>
        isEffect(key, args) && simulation.doubt(`calls ${key}`);
      const tripwire = new Proxy(real as Callable, {
        apply(fn, self, args) {
          const result = check(args) || Reflect.apply(fn, self, args);
          if (!key.startsWith("open")) return result;
          return result instanceof Promise
            ? result.then(tripHandle)
            : tripHandle(result);
        },
        construct: (fn, args, target) =>
          check(args) || Reflect.construct(fn, args, target),
      });
      return patch(holder!, { [key]: tripwire });
    });
  /** Through a file that is open for reading, its mode and its times can still be changed. */
  const tripHandle = (handle: unknown) => {
    if (typeof handle !== "object" || !handle) return handle;
    trip(
      handle,
      Object.getOwnPropertyNames(Object.getPrototypeOf(handle)).filter(
        isSuspect,
      ),
    );
    return handle;
  };

  // Deno lets nothing replace this export, but its constructor first calls that of its base class.
  const Base = Object.getPrototypeOf(Worker);
  Object.setPrototypeOf(
    Worker,
    new Proxy(Base, { construct: () => simulation.doubt("calls Worker") }),
  );
  const restore = together(
    () => Object.setPrototypeOf(Worker, Base),
    syncBuiltinESMExports,
    ...[...load(MIXED), globalThis.Deno, process, process.report]
      .flatMap((holder) =>
        trip(holder, Object.keys(holder ?? {}).filter(isSuspect))
      ),
    ...load(EFFECTFUL).flatMap((holder) =>
      trip(holder, Object.keys(holder), () => true)
    ),
    ...trip(
      globalThis,
      ["fetch", "WebSocket", "EventSource"],
      (_, [url]) => !/^(?:data|file):/.test(`${url}`),
    ),
  );
  syncBuiltinESMExports();
  return globalThis.Deno ? together(restore, redirectImports()) : restore;
}

/** On Deno many named imports keep the real function, so an import gets a module made just now. */
function redirectImports(): () => void {
  const hooks = nodeModule.registerHooks({
    resolve(specifier, context, next) {
      const name = specifier.replace(/^node:/, "");
      const isTripped = `${MIXED} ${EFFECTFUL} process`.split(" ").includes(
        name,
      );
      if (
        !isTripped || !isBuiltin(specifier) ||
        !context.conditions.includes("import")
      ) {
        return next(specifier, context);
      }
      const keys = Object.keys(require(`node:${name}`)).filter((key) =>
        /^(?!default$)\w+$/.test(key)
      );
      const text =
        `const all = globalThis.process.getBuiltinModule("node:${name}"); export default all;` +
        keys.map((key) =>
          `const _${key} = all.${key}; export { _${key} as ${key} };`
        ).join("");
      return {
        url: `data:text/javascript,${encodeURIComponent(text)}`,
        shortCircuit: true,
      };
    },
  });
  return () => hooks.deregister();
}

function isSuspect(key: string): boolean {
  return [WRITERS, OUTSIDE, OPENERS].some((each) => each.test(key));
}

function hasEffect(key: string, [, options]: unknown[]): boolean {
  const isFlag = key.startsWith("open") && Object(options) !== options;
  return !OPENERS.test(key) || OUTSIDE.test(key) ||
    opensForWriting(isFlag ? { flag: options } : options);
}

/** Those of some built-in modules that this runtime has. A few would warn that they are experimental. */
function load(names: string): object[] {
  const restore = patch(process, { emitWarning() {} });
  try {
    return names.split(" ").map((name) => `node:${name}`).filter(isBuiltin).map(
      (url) => require(url),
    );
  } finally {
    restore();
  }
}
