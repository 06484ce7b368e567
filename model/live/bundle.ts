// Joins the checker's own modules into one CommonJS script, for a process of its own.
//
// A thread loads one file much faster than forty. The script also runs on either runtime,
// wherever the checker was installed from, and no hook of the program's sees it.

import { readText } from "../javascript/source/read.ts";
import { AGENT, BUNDLE, PLAN, UNFOLLOWED } from "./protocol.ts";

/** Never called. It is how a tool that packs the checker learns that these belong to it. */
export const loadEntries = (): Promise<unknown> =>
  Promise.all([import("./agent/preload.ts"), import("./manager_process.ts")]);

/** The file `PRELOAD`. It must run on any Node, and on a Deno with no permission. */
export const PRELOAD_SCRIPT: string = `
const { Deno } = globalThis;
const may = (name) => Deno.permissions.querySync({ name, path: __dirname }).state === "granted";
if (Deno && !(may("read") && may("write"))) console.error(${
  JSON.stringify(UNFOLLOWED)
} + __dirname);
else if (require("node:module").registerHooks && !process.versions.bun) {
  require("./${AGENT}")("preload");
  require("./${AGENT}").keepCode();
} else if (require("node:worker_threads").isMainThread) {
  const text = "The process " + process.title + " " + process.version + " has no race. It is too old to be followed.";
  require("node:fs").appendFileSync(
    __dirname + "/" + require("./${PLAN}").messages,
    JSON.stringify([-1, { type: "blind spot", text }]) + "\\n",
  );
}`;

/**
 * The file `AGENT`, which exports what `BUNDLE` does. To compile the bundle is much of what a thread's
 * start costs, so the first thread keeps V8's code for the others. V8 refuses code that does not fit.
 */
export const AGENT_SCRIPT: string = `
const [{ existsSync, readFileSync, renameSync, writeFileSync }, { Script }, { isMainThread }] =
  ["fs", "vm", "worker_threads"].map((name) => process.getBuiltinModule("node:" + name));
const [filename, kept] = ["${BUNDLE}", "code-" + process.versions.v8].map((name) => __dirname + "/" + name);
const cachedData = existsSync(kept) ? readFileSync(kept) : undefined;
const text = "(function (module, __dirname, $fromModule) {" + readFileSync(filename, "utf8") + "\\n})";
const script = new Script(text, { filename, cachedData });
script.runInThisContext()(module, __dirname, (call, ...args) => call(...args));
module.exports.keepCode = () => {
  if (cachedData || !isMainThread) return;
  try {
    writeFileSync(kept + process.pid, script.createCachedData());
    renameSync(kept + process.pid, kept);
  } catch {
    // Windows refuses to replace the file while another process reads it.
  }
};`;

const bundles = new Map<string, Promise<string>>();

/**
 * `folder` is relative to this file's, and `entry` has no extension. The script exports a function
 * that loads any module of that folder, by such a name.
 */
export function bundle(folder: string, entry: string): Promise<string> {
  if (!bundles.has(entry)) bundles.set(entry, link(folder, entry));
  return bundles.get(entry)!;
}

async function link(folder: string, entry: string): Promise<string> {
  const { transform } = await import("sucrase");
  const base = new URL(folder, import.meta.url).href;
  const [extension] = /\.\w+$/.exec(import.meta.url)!;
  const modules = new Map<string, string>();
  const queue = new Set([base + entry + extension]);
  const nameOf = (url: string) =>
    JSON.stringify(url.replace(base, "").slice(0, -extension.length));
  for (const url of queue) {
    const text = (await readText(url)).replace(
      /\n\/\/# sourceMappingURL=.*/,
      "",
    );
    const { code } = transform(text, {
      transforms: ["typescript", "imports"],
      disableESTransforms: true,
    });
    const linked = code.replace(/\brequire\(["']([^"']+)["']\)/g, (_, path) => {
      if (path.startsWith("node:")) return `$builtIn("${path}")`;
      const imported = new URL(path, url).href;
      queue.add(imported);
      return `$load(${nameOf(imported)})`;
    });
    modules.set(url, `${nameOf(url)}(exports) {${linked}\n}`);
  }
  return `const { getBuiltinModule: $builtIn } = process, loaded = {};
const modules = {${[...modules.values()].join(",\n")}};
function $load(name) {
  if (!loaded[name]) modules[name](loaded[name] = {});
  return loaded[name];
}
if (typeof module === "object") module.exports = $load;`;
}
