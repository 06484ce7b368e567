// The `Worker` of HTML, on Deno.

import { resolveObjectURL } from "node:buffer";
import { me, parents, start } from "../tables.ts";
import { BOOT } from "../boot.ts";
import { renouncedBy, withAgent } from "../permissions.ts";
import { isListenedTo } from "./listeners.ts";
import { apply, before, wrapClass } from "../natives.ts";
import { followPosts, isNoStdio } from "./ports.ts";
import {
  children,
  noteClose,
  noteNews,
  noteTerminate,
  slotOf,
  spawn,
} from "./threads.ts";

/** The module that a worker is to run, unless the real constructor should refuse it. */
function urlOf(target: string): string | undefined {
  const base = /^\.{0,2}\//.test(target) ? start.url : undefined;
  const url = URL.parse(target, base)?.href;
  // The program may revoke a blob's URL as soon as the constructor returns.
  const blob = url?.startsWith("blob:") && resolveObjectURL(url);
  return blob ? URL.createObjectURL(blob as Blob) : url;
}

export function followWebWorkers(): void {
  const { prototype } = Worker;
  const { postMessage } = prototype;
  wrapClass<Worker>(globalThis, "Worker", (make, args) => {
    const options: WorkerOptions = Object(args[1]);
    const url = options.type === "module" && urlOf(`${args[0]}`);
    if (!url) return make(...args);
    return spawn(url, options.name, (given) => {
      const asked = options.deno?.permissions;
      // Deno reads a worker's modules with its parent's leave, and the agent with the worker's.
      const folder = url.startsWith("file:") ? [new URL(".", url)] : [];
      const deno = { permissions: withAgent(asked, ...folder) };
      const worker = make(BOOT, asked ? { ...options, deno } : options);
      const renounced = renouncedBy(asked);
      apply(postMessage, worker, [{ ...given, url, renounced }]);
      // An error that nobody handles ends the worker.
      worker.addEventListener("error", () => {
        const isHeard = isListenedTo(worker, "error", 1);
        noteNews(worker, { hasExited: true, isHeard });
      });
      return worker;
    });
  });
  followPosts(prototype, slotOf, (worker) => children.has(worker));
  before<Worker>(prototype, "terminate", noteTerminate);
  if (me === 0) return;
  followPosts(globalThis, () => parents[me], isNoStdio);
  before(globalThis, "close", noteClose);
}
