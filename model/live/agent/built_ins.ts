// Wraps the functions of a built-in module when the program first asks for it, since to load
// every such module would slow the start of each thread.

import process from "node:process";
import { REWRITTEN } from "../protocol.ts";
import { apply, builtIn, originals, wrap } from "./natives.ts";

/** By the name of a module: what is still to be done before the program gets it. */
const patches = new Map<string, (() => void)[]>();

/** For frozen exports, such as those of `node:zlib` on Deno: what the program gets in their place. */
const copies = new Map<unknown, object>();

const shown = (exports: unknown) => copies.get(exports) ?? exports;

/** `patch` is called once, with the exports of the first name, when any of the names is loaded. */
export function whenLoaded<Exports = object>(
  names: string | string[],
  patch: (exports: Exports) => void,
): void {
  const all = [names].flat();
  let isDone = false;
  const once = () => {
    if (isDone) return;
    isDone = true;
    const real = builtIn(`node:${all[0]}`);
    if (Object.isFrozen(real) && !copies.has(real)) {
      copies.set(real, { ...real });
    }
    patch(shown(real) as Exports);
  };
  for (const name of all) patches.set(name, [...patches.get(name) ?? [], once]);
}

/** Returns whether the specifier names a module that the agent patches. */
export function prepareBuiltIn(specifier: unknown): boolean {
  const todo = patches.get(`${specifier}`.replace(/^node:/, ""));
  todo?.splice(0).forEach((patch) => patch());
  return todo !== undefined;
}

/** What ends the URL of a module that `facadeOf` has made. */
export const FACADE = "#mcs-facade";

/** On Deno a named import keeps the real function, so an import gets this module in its place. */
export function facadeOf(specifier: string): string {
  const name = specifier.replace(/^(?!node:)/, "node:");
  const wrapped = Object.entries(
    Object.getOwnPropertyDescriptors(shown(builtIn(name))),
  )
    .filter(([, { value }]) => originals.has(value)).map(([key]) => key);
  const text =
    `export * from "${name}"; const all = process.getBuiltinModule("${name}");
export default all; export const { ${wrapped} } = all;\n${REWRITTEN}\n`;
  return `data:text/javascript,${encodeURIComponent(text)}${FACADE}`;
}

export function followBuiltIns(): void {
  for (
    const [owner, key] of [[process, "getBuiltinModule"], [
      builtIn("node:module"),
      "_load",
    ]] as const
  ) {
    wrap(owner, key, (real) =>
      function (...args) {
        prepareBuiltIn(args[0]);
        return shown(apply(real, this, args));
      });
  }
}
