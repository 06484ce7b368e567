// Starts a worker on Deno, whose `--preload` reaches only the main thread. The worker is started
// on this module, which loads the agent and then the module that the program asked for.

import { createRequire } from "node:module";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { AGENT } from "../protocol.ts";
import { booted, inFolder, KEY, type Start } from "./start.ts";

const { setImmediate } = process.getBuiltinModule("node:timers");

const PATH = JSON.stringify(inFolder(AGENT));

/** What a worker is started on. */
export const BOOT: URL = new URL(
  `data:text/javascript,${
    encodeURIComponent(
      `const load = process.getBuiltinModule("node:module").createRequire(${PATH})(${PATH});
      await load("boot").boot((url) => import(url));`,
    )
  }#mcs`,
);

/** The bundle has no `import()` of its own. */
export async function boot(
  importModule: (url: string) => Promise<unknown>,
): Promise<void> {
  const { workerData } = process.getBuiltinModule("node:worker_threads");
  const first = keepMessages(!workerData?.start);
  const start: Start = booted.start = workerData?.start?.[KEY] ?? await first;
  const { url, script } = start;
  if (url?.startsWith("blob:")) {
    const blob = await (await fetch(url)).blob();
    booted.blob = { type: blob.type, text: await blob.text() };
  }
  disguise(url, workerData?.start !== undefined);
  await import("./preload.ts");
  const { fromModule } = await import("./natives.ts");
  const { beginProgram } = await import("./top_level.ts");
  if (url) await importModule(url);
  else {
    beginProgram();
    fromModule(eval, script!);
  }
  booted.release!();
}

/**
 * Messages would be lost while the program loads, since it has no listener yet. Resolves to
 * the first of them if that is the agent's own.
 */
function keepMessages(isFirstOurs: boolean): Promise<Start> {
  const first = Promise.withResolvers<Start>();
  const kept: MessageEvent[] = [];
  let current: Event | undefined;
  const keep = (event: Event) => {
    if (event === current) return;
    event.stopImmediatePropagation();
    if (isFirstOurs) first.resolve((event as MessageEvent).data);
    else kept.push(event as MessageEvent);
    isFirstOurs = false;
  };
  const deliver = () => {
    const event = kept.shift();
    booted.isKeeping = false;
    if (!event) return removeEventListener("message", keep);
    const { data, ports } = event;
    current = new MessageEvent("message", { data, ports: [...ports] });
    booted.isKeeping = true;
    setImmediate(deliver);
    dispatchEvent(current);
  };
  addEventListener("message", keep);
  booted.isKeeping = true;
  booted.release = () => {
    booted.release = () => {};
    setImmediate(deliver);
  };
  return first.promise;
}

/** Gives the worker the globals that it would have had on its own module. */
function disguise(url: string | undefined, isOfNode: boolean): void {
  const inline = `${process.cwd()}/[worker eval]`;
  const file = url?.startsWith("file:") ? fileURLToPath(url) : undefined;
  Object.assign(globalThis, { require: createRequire(file ?? inline) });
  if (isOfNode) process.argv[1] = file ?? url ?? "[worker eval]";
  if (!url) {
    const module = { exports: {} };
    const paths = { __filename: inline, __dirname: process.cwd() };
    Object.assign(globalThis, { ...paths, module, exports: module.exports });
    return;
  }
  const real = new URL(url);
  for (const key in real) {
    if (key in location && key !== "toJSON") {
      const value = real[key as "href"] as unknown;
      Object.defineProperty(Object.getPrototypeOf(location), key, {
        value: typeof value === "function" ? value.bind(real) : value,
      });
    }
  }
}
