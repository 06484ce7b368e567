// From JavaScript text to a unit: code that does the same, and can be looked into.

import { Emitter } from "./emitter.ts";
import { EXPRESSIONS } from "./expressions.ts";
import { FUNCTIONS } from "./functions.ts";
import { lower } from "./lower.ts";
import { MODULES, printModule } from "./modules.ts";
import { PLACES } from "./places.ts";
import { Scopes } from "./scopes.ts";
import { STATEMENTS } from "./statements.ts";
import { alignLines, keyName, type Node, Tree } from "./syntax.ts";
import type { Unit } from "./unit.ts";
import { Unsupported } from "../../errors.ts";

const RULES = {
  ...PLACES,
  ...EXPRESSIONS,
  ...STATEMENTS,
  ...FUNCTIONS,
  ...MODULES,
};

/** The names, and the character, that the instrumentation keeps for itself. */
const RESERVED =
  /\0|\$\$(?:[stmiepv]\d*|default|brand|rest|item|loop|error|thrown|resources|super\w*|async\w*|await\w*|meta|arguments|target|yield\w*|use|dispose\w*|forAwait|import)\b/;

/** The unit's code gives a generator function: see modules.ts. */
export function instrumentModule(text: string): Unit {
  requireFreeNames(text);
  const tree = lower(new Tree(text, true));
  return instrument(tree, tree.root, printModule);
}

/**
 * The unit's code gives the expression's value. With `isCommonJs` that is a
 * function whose variables count as a module's. Only the checker's own code may use
 * its names.
 */
export function instrumentExpression(
  text: string,
  { strict = false, isCommonJs = false, isOwn = false } = {},
): Unit {
  if (!isOwn) requireFreeNames(text);
  const tree = lower(
    new Tree(`${strict ? '"use strict"' : ""};(${text}\n)`, false),
  );
  const { expression } = tree.root.body.at(-1) as Node<"ExpressionStatement">;
  return instrument(
    tree,
    isCommonJs ? expression : tree.root,
    (e) =>
      e.inScope(
        tree.root,
        (name, made) =>
          `(() => { ${
            strict ? '"use strict";' : ""
          } const ${name} = ${made}, $$t = []; ` +
          `return ${e.value(expression)}; })()`,
      ),
  );
}

function requireFreeNames(text: string): void {
  const clash = RESERVED.exec(text);
  if (!clash) return;
  const line = text.slice(0, clash.index).split("\n").length;
  throw new Unsupported(`the name ${JSON.stringify(clash[0])}`, line);
}

function instrument(
  tree: Tree,
  topLevel: Node,
  print: (e: Emitter) => string,
): Unit {
  const scopes = new Scopes(tree, topLevel);
  const e = new Emitter(tree, scopes, RULES);
  return {
    code: alignLines(`(function ($$s, $$m) { return ${print(e)}; })`),
    functions: scopes.functions,
    scopes: scopes.scopes,
    sites: e.sites,
    counters: e.counters.all,
    destructured: destructuredKeys(tree),
    globals: scopes.globals,
    imports: e.imports,
    lateImports: e.lateImports,
    exported: e.exported,
    isAsync: scopes.globals.has("$$await") || scopes.globals.has("$$awaitAll"),
    borrowsThis: scopes.borrowsThis,
  };
}

function destructuredKeys(tree: Tree): Unit["destructured"] {
  const keys = new Set<string>();
  for (const node of tree.nodes) {
    if (node.type !== "ObjectPattern") continue;
    for (const each of node.properties) {
      if (each.type === "RestElement" || each.computed) return "all";
      keys.add(keyName(each.key));
    }
  }
  return keys;
}
