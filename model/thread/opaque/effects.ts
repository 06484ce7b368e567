// Code that is not instrumented holds the runtime's own functions. So on the thread that checks
// its file, those that could write, send or start anything are replaced by tripwires.

import { createRequire, syncBuiltinESMExports } from "node:module";
import { opensForWriting } from "../../runtime/natives.ts";
import { patch, together } from "../../runtime/patch.ts";
import type { Callable, Simulation } from "../../runtime/simulation.ts";

const require = createRequire(import.meta.url.replace(/^https?:/, "file:"));

const WRITERS =
  /^(?:append|[fl]?ch(?:mod|own)|copyFile|cp|create(?:Sync)?$|link|makeTemp|mkd|remove(?:Sync)?$|rename|rm|symlink|f?truncate|unlink|[fl]?utime|write(?:Text)?File|createWriteStream|(?:File)?WriteStream)/;
const OUTSIDE =
  /^(?:connect|listen|serve|Command|run$|spawn|kill|dlopen|openKv|resolveDns)/;
const MODULES = "child_process dgram dns dns/promises http http2 https net tls"
  .split(" ");

/** Returns a function that puts the real ones back. */
export function tripEffects(simulation: Simulation): () => void {
  const trip = (
    holder: object | undefined,
    isEffect: (key: string, args: unknown[]) => boolean,
    keys: string[] = Object.keys(holder ?? {}),
  ) =>
    keys.flatMap((key) => {
      const real = Reflect.get(holder!, key);
      if (typeof real !== "function") return [];
      const check = (args: unknown[]) =>
        isEffect(key, args) && simulation.doubt(`calls ${key}`);
      const tripwire = new Proxy(real as Callable, {
        apply: (fn, self, args) => check(args) || Reflect.apply(fn, self, args),
        construct: (fn, args, target) =>
          check(args) || Reflect.construct(fn, args, target),
      });
      return patch(holder!, { [key]: tripwire });
    });
  const writes = (key: string, [, options]: unknown[]) =>
    WRITERS.test(key) || OUTSIDE.test(key) ||
    /^(?:open|readFile|createReadStream)/.test(key) &&
      opensForWriting(
        key.startsWith("open") && Object(options) !== options
          ? { flag: options }
          : options,
      );
  const globals = ["fetch", "WebSocket", "EventSource"];
  const restore = together(
    syncBuiltinESMExports,
    ...[require("node:fs"), require("node:fs/promises"), globalThis.Deno]
      .flatMap((holder) => trip(holder, writes)),
    ...MODULES.flatMap((name) => trip(require(`node:${name}`), () => true)),
    ...trip(
      globalThis,
      (_, [url]) => !/^(?:data|file):/.test(`${url}`),
      globals.filter((key) => key in globalThis),
    ),
  );
  syncBuiltinESMExports();
  return restore;
}
