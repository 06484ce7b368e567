// Rewrites the code that is compiled from a string: by `node:vm`, `eval` or `new Function`.

import { HOOKS } from "../protocol.ts";
import { whenLoaded } from "./built_ins.ts";
import { noteImporter, rewritten } from "./loader.ts";
import {
  after,
  apply,
  before,
  type Realm,
  wrap,
  wrapClass,
} from "./natives.ts";
import { noteText } from "./places.ts";
import { followRealm, isNew } from "./realm.ts";
import { followRunners, withRunnersMap } from "./runners.ts";

type Vm = typeof import("node:vm");

const UNNAMED = "evalmachine.<anonymous>";

/** What is not a string is left for the real function to refuse. */
export function script<T>(text: T, name = UNNAMED): T {
  // Most such code is too small to have an access, or an `await` that could be stuck.
  const isWorthIt = typeof text === "string" && /[[{]|new /.test(text);
  return isWorthIt ? rewritten(name, text, true) as T : text;
}

/** `keywords` is as in `async function`. */
function body<T>(text: T, keywords: string, name?: string): T {
  if (typeof text !== "string" || !/[[{]|new /.test(text)) return text;
  const [head, whole] = [`(${keywords}(){`, `(${keywords}(){${text}\n})`];
  const code = script(whole, name);
  return code === whole ? text : code.slice(head.length, -2) as T;
}

/** Rewrites the first argument of a call of `node:vm`, whose options are at this index. */
function withCode(
  args: unknown[],
  index: number,
  rewrite: (text: unknown, name: string) => unknown = script,
): unknown[] {
  const given = args[index];
  const { filename, identifier, lineOffset = 0 } = typeof given === "string"
    ? { filename: given }
    : Object(given);
  const name = `${filename ?? identifier ?? UNNAMED}`;
  followRunners(
    Object(given).parsingContext ?? Object(given).context ?? globalThis,
  );
  const code = rewrite(withRunnersMap(args[0], name), name);
  if (typeof code === "string") noteText(name, code, lineOffset);
  return [code, ...args.slice(1)];
}

function followVm(vm: Vm, hooks: object): void {
  const { isContext, runInContext } = vm;
  const enter = (context: unknown) => {
    if (!isNew(context as object) || !isContext(context as object)) return;
    const run = (code: string) => runInContext(code, context as object);
    // A variable does not show among the context's properties, and is quicker to read.
    run(`let ${HOOKS}; (hooks) => { ${HOOKS} = hooks; }`)(hooks);
    try {
      followRealm(run("this"));
      followFunctions(run);
    } catch {
      // The context is frozen, or hides its built-ins. A buffer that it makes is a blind spot.
    }
  };
  after(vm, "createContext", (_, __, context) => enter(context));
  before(
    vm.Script.prototype,
    "runInContext",
    (_, [context]) => (enter(context), followRunners(Object(context))),
  );

  const rewriteFirst = (
    name: string,
    ...how: [number, typeof script<unknown>?]
  ) =>
    wrap(vm, name, (real) =>
      function (...args) {
        return apply(real, this, withCode(args, ...how));
      });
  rewriteFirst("createScript", 1);
  rewriteFirst("runInThisContext", 1);
  rewriteFirst("runInContext", 2);
  rewriteFirst("runInNewContext", 2);
  rewriteFirst(
    "compileFunction",
    2,
    (text, name) => body(text, "function", name),
  );
  for (const name of ["Script", "SourceTextModule"]) {
    wrapClass(vm, name, (make, args) => make(...withCode(args, 1)));
  }
}

const KINDS = ["function", "async function", "function*", "async function*"];

/** `run` evaluates an expression in the realm. */
function followFunctions(run: (code: string) => unknown): void {
  const realm = run("this") as Realm;
  const samples = run(`[${KINDS.map((kind) => `${kind} () {}`)}]`) as object[];
  KINDS.forEach((kind, i) => {
    const prototype = Object.getPrototypeOf(samples[i]);
    const isGlobal = realm.Function === prototype.constructor;
    wrapClass(
      isGlobal ? realm : prototype,
      isGlobal ? "Function" : "constructor",
      (make, args) => {
        const text = args.at(-1);
        if (typeof text !== "string") return make(...args);
        if (text.includes("import")) noteImporter();
        return make(...args.with(-1, body(text, kind)));
      },
    );
  });
}

export function followScripts(hooks: object): void {
  followFunctions(eval);
  whenLoaded("vm", (vm: Vm) => followVm(vm, hooks));
}
