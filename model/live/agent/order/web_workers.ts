// The `Worker` of HTML, on Deno.

import { resolveObjectURL } from "node:buffer";
import { me, parents, start } from "../board.ts";
import { BOOT } from "../boot.ts";
import { joinAll } from "../clocks.ts";
import { apply, type Method, wrap, wrapClass } from "../natives.ts";
import { followPosts } from "./ports.ts";
import {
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
      const worker = make(BOOT, options);
      apply(postMessage, worker, [{ ...given, url }]);
      // An error that nobody handles ends the worker.
      worker.addEventListener("error", () => noteNews(worker, true));
      worker.addEventListener("messageerror", joinAll);
      return worker;
    });
  });
  followPosts(prototype, slotOf);
  wrap<Method<Worker>>(prototype, "terminate", (real) =>
    function () {
      noteTerminate(this);
      return apply(real, this, []);
    });
  if (me === 0) return;
  followPosts(globalThis, () => parents[me]);
  wrap(globalThis, "close", (real) => () => {
    noteClose();
    return real();
  });
}
