// Code that is not instrumented holds the runtime's own functions. So on the thread that checks
// its file, those that could write, send or start anything are replaced by tripwires.

import { createRequire, isBuiltin, syncBuiltinESMExports } from "node:module";
import process from "node:process";
import { opensForWriting } from "../../runtime/natives.ts";
import { patch, together } from "../../runtime/patch.ts";
import type { Callable, Simulation } from "../../runtime/simulation.ts";

const require = createRequire(import.meta.url.replace(/^https?:/, "file:"));

const WRITERS =
  /^(?:append|[fl]?ch(?:mod|own)|copyFile|cp|create(?:Sync)?$|link|makeTemp|mkd|remove(?:Sync)?$|rename|rm|symlink|f?truncate|unlink|[fl]?utime|write(?:Text)?File|createWriteStream|(?:File)?WriteStream|Utf8Stream|writeHeapSnapshot|writeReport|enableCompileCache)/;
const OUTSIDE =
  /^(?:connect|listen(?!er)|serve|Command|run$|spawn|kill|execve|binding$|dlopen|openKv|resolveDns|Worker$)/;
const OPENERS = /^(?:open|readFile|createReadStream)/;

/** The modules in which only the functions with those names have effects, and those in which all do. */
const MIXED = "fs fs/promises module v8 worker_threads";
const EFFECTFUL =
  "child_process cluster dgram dns dns/promises http http2 https inspector net sqlite tls wasi";

/** Returns a function that puts the real ones back. */
export function tripEffects(simulation: Simulation): () => void {
  const trip = (
    holder: object | undefined,
    isEffect: (key: string, args: unknown[]) => boolean,
    keys: string[] = Object.keys(holder ?? {}),
  ): (() => void)[] =>
    keys.flatMap((key) => {
      if (
        isEffect === hasEffect &&
        ![WRITERS, OUTSIDE, OPENERS].some((each) => each.test(key))
      ) return [];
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
      hasEffect,
      Object.getOwnPropertyNames(Object.getPrototypeOf(handle)),
    );
    return handle;
  };
  const globals = ["fetch", "WebSocket", "EventSource"];
  const restore = together(
    syncBuiltinESMExports,
    ...[...load(MIXED), globalThis.Deno, process, process.report]
      .flatMap((holder) => trip(holder, hasEffect)),
    ...load(EFFECTFUL).flatMap((holder) => trip(holder, () => true)),
    ...trip(
      globalThis,
      (_, [url]) => !/^(?:data|file):/.test(`${url}`),
      globals.filter((key) => key in globalThis),
    ),
  );
  syncBuiltinESMExports();
  return restore;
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
