// Rewrites a module so that the agent hears of each indexed access. Text is only inserted, and
// never a newline. With `$` for the agent's hooks, 8 for the number of the access, and `o` and
// `k` for variables that are added to the function:
//
//   a[i]             (o = a)[$.read(8, o, i)]
//   a[i]++           (o = a)[$.write(8, o, i)]++
//   a[i] = v         (o = a)[k = i] = $.assign(8, o, k, v)
//   a?.b[i]          (o = $.link((h = a)?.b, h))?.[$.read(8, o, i)]
//   { 0: x } = a     { [$.who()]: {} = 0, [$.read(8, $.whom(), 0)]: x } = a
//
// An access whose value cannot be a number is left alone, as in `a[i]()` and `a[i].name`.
// So are the error messages that quote such code.

import MagicString from "magic-string";
import {
  isFunction,
  type Node,
  parse,
  type Tree,
} from "../javascript/source/syntax.ts";
import { END_INSERTED, HOOKS as $, INSERTED } from "./protocol.ts";

type Member = Node<"MemberExpression">;

const OF_NUMBERS = new Set(Object.getOwnPropertyNames(Number.prototype));

/** Calls that read their arguments in ways that no wrapper can see without slowing all arrays. */
const [APPLY, BORROWED] = [
  /^(?:String\.from\w+|Math\.\w+|.*\.push)\.apply$/,
  /^(?:Array\.prototype|\[\])\.(?!fill|sort|reverse|copyWithin|concat)\w+\.call$/,
];
const EVAL = /^(?:0, *|(?:globalThis|self|global)\.)?eval$/;
/** What may be a kind of typed array, and can be evaluated twice. */
const KIND = /^[\w$]+(?:\.(?:constructor|\w+Array))?$/;

/** Numbers the accesses and the `await`s of all modules. The agent needs even numbers. */
let lastSite = 0;
const newSite = () => lastSite += 2;

/**
 * Throws a `SyntaxError` if the text is neither a module nor a script. The top level of a script
 * gets no variables, as they would be properties of the global object.
 */
export function rewrite(text: string, isScript = false): MagicString {
  return new Rewriter(parse(text), isScript).run();
}

class Rewriter {
  readonly #tree: Tree;
  readonly #isScript: boolean;
  readonly #code: MagicString;
  /** By function, static block or program: the variables to add. */
  readonly #variables = new Map<Node, Set<string>>();
  /** By the last `?.` before an access: the variable for what it tests. */
  readonly #links = new Map<Node, string>();
  /** Where statements begin. */
  readonly #statements = new Set<number>();

  constructor(tree: Tree, isScript: boolean) {
    this.#tree = tree;
    this.#isScript = isScript;
    this.#code = new MagicString(tree.text);
  }

  run(): MagicString {
    const [tree, code] = [this.#tree, this.#code];
    const accesses = new Map<Node, Surroundings>();
    for (const node of tree.nodes) {
      if (node.type !== "MemberExpression" || !mayIndexNumbers(tree, node)) {
        continue;
      }
      const around = surroundingsOf(tree, node);
      accesses.set(node, around);
      const isGlobal = this.#isScript && around.scope === tree.root;
      if (around.scope && !isGlobal) {
        this.#variables.set(around.scope, new Set());
      }
    }
    const first = tree.root.body.find((each) => !("directive" in each));
    if (first && !this.#isScript) {
      code.appendRight(first.start, marked(`;${$}.begin();`));
    }
    // Nodes come outermost first, so what is put round an inner one lands inside.
    let hiddenUntil = 0;
    for (const node of tree.nodes) {
      if (node.start < hiddenUntil) continue;
      if (node.type === "WithStatement") {
        // Its object could stand in for any name that is inserted.
        this.#call(node.object, `blind("a with statement",`);
        hiddenUntil = node.end;
      }
      if (accesses.has(node)) this.#access(node as Member, accesses.get(node)!);
      else this.#visit(node);
    }
    for (const [scope, names] of this.#variables) {
      if (names.size > 0) declare(code, scope, [...names]);
    }
    return code;
  }

  #visit(node: Node): void {
    const tree = this.#tree;
    switch (node.type) {
      case "ExpressionStatement":
        return void this.#statements.add(node.start);
      case "ArrowFunctionExpression":
        if (!this.#variables.has(node) || !isTerse(node)) return;
        this.#variables.get(node)!.add(`${$}o`);
        return void this.#code.prependLeft(node.end, marked(")}"));
      case "AwaitExpression":
        return this.#await(node, node.argument);
      case "ForOfStatement":
        return node.await ? this.#await(node, node.right) : undefined;
      case "ImportExpression":
        return this.#call(node, "imports(");
      case "MetaProperty":
        if (tree.source(tree.parent(node)) !== "import.meta.main") return;
        return this.#call(node, "meta(");
      case "MemberExpression":
        return this.#head(node);
      case "ObjectPattern":
        return this.#pattern(node);
      case "SpreadElement":
        if (tree.parent(node).type !== "ObjectExpression") return;
        return this.#argument(node.argument, "all(");
      case "NewExpression":
        if (
          node.arguments.length !== 1 || !KIND.test(tree.source(node.callee))
        ) return;
        return this.#argument(
          node.arguments[0],
          `copy(${tree.source(node.callee)},`,
        );
      case "CallExpression": {
        const { callee, arguments: [first, second] } = node;
        const name = callee.end - callee.start < 60 ? tree.source(callee) : "";
        if (APPLY.test(name)) this.#argument(second, "all(");
        if (BORROWED.test(name)) this.#argument(first, "observed(");
        if (EVAL.test(name) && first && first.type !== "SpreadElement") {
          this.#call(first, "script(");
        }
      }
    }
  }

  #access(node: Member, { scope, depth }: Surroundings): void {
    const [tree, site] = [this.#tree, newSite()];
    const names = scope && this.#variables.get(scope);
    const variable = (letter: string, suffix: number | string) => {
      names?.add(`${$}${letter}${suffix}`);
      return names ? `${$}${letter}${suffix}` : `${$}.kept.${letter}${site}`;
    };
    const link = node.optional ? undefined : optionalLinkIn(node.object);
    if (link?.type === "CallExpression") {
      return this.#call(
        node.property,
        `blind("an index after an optional call",`,
      );
    }
    const parent = tree.parent(node);
    const isAssigned = parent.type === "AssignmentExpression" &&
      parent.left === node;
    const o = variable("o", isAssigned ? depth : "");
    const open = this.#statements.has(node.object.start) ? `${$}.same(` : "(";
    if (link) {
      const head = variable("h", site);
      this.#surround(node.object, `${open}${o}=${$}.link(`, `,${head}))?.`);
      this.#links.set(link, head);
    } else this.#surround(node.object, `${open}${o}=`, ")");
    this.#head(node);
    if (!isAssigned) {
      const hook = isTarget(tree, node) ? "write" : "read";
      return this.#call(node.property, `${hook}(${site},${o},`);
    }
    // `||=` may read and not write, and `+= await x` reads long before it writes.
    const reads = /^(?:\|\||&&|\?\?)=/.test(parent.operator) ||
      parent.operator !== "=" && mayTakeSteps(tree, parent.right);
    const k = variable("k", depth);
    const read = reads ? `${$}.read(${newSite()},${o},` : "(";
    this.#surround(node.property, `${k}=${read}`, ")");
    this.#call(parent.right, `assign(${site},${o},${k},`);
  }

  #head(node: Member): void {
    const head = this.#links.get(node);
    if (head) this.#surround(node.object, `(${head}=`, ")");
  }

  #await(node: Node, awaited: Node): void {
    const isAtTop = surroundingsOf(this.#tree, node).scope === this.#tree.root;
    if (isAtTop || node.type === "AwaitExpression") {
      this.#call(awaited, `${isAtTop ? "suspends" : "awaits"}(${newSite()},`);
    }
  }

  #pattern({ properties }: Node<"ObjectPattern">): void {
    for (const each of properties) {
      const isRest = each.type === "RestElement";
      if (
        !isRest && !(each.computed ? mayBeIndex(each.key) : isIndex(each.key))
      ) {
        continue;
      }
      const rest = isRest ? `[${$}.rest()]:{}=0,` : "";
      this.#code.appendRight(each.start, marked(`[${$}.who()]:{}=0,${rest}`));
      if (isRest) continue;
      const [open, close] = each.computed ? ["", ""] : "[]";
      this.#surround(
        each.key,
        `${open}${$}.read(${newSite()},${$}.whom(),`,
        `)${close}`,
      );
    }
  }

  /** For what matters only if it is a typed array. */
  #argument(node: Node | undefined, hook: string): void {
    const mayBeView = node &&
      /^(?:Identifier|(?:Member|Call|Chain|Await|New|This|Conditional|Logical)Expression)$/
        .test(node.type);
    if (mayBeView) this.#call(node, hook);
  }

  #call(node: Node, hook: string): void {
    this.#surround(node, `${$}.${hook}`, ")");
  }

  #surround(node: Node, before: string, after: string): void {
    const [open, close] = node.type === "SequenceExpression" ? "()" : ["", ""];
    this.#code.appendRight(node.start, marked(before + open));
    this.#code.prependLeft(node.end, marked(close + after));
  }
}

function marked(text: string): string {
  return INSERTED + text + END_INSERTED;
}

/** An arrow function with no braces, which needs them to have variables. */
function isTerse(node: Node): node is Node<"ArrowFunctionExpression"> {
  return node.type === "ArrowFunctionExpression" && node.expression;
}

/** At the end of a body, since its start may have directives. */
function declare(code: MagicString, scope: Node, names: string[]): void {
  const declaration = `var ${names};`;
  if (scope.type === "Program") {
    code.append(`\n${declaration}`);
  } else if (!isTerse(scope)) {
    code.appendLeft(scope.end - 1, marked(`;${declaration}`));
  } else {
    const from = scope.params.at(-1)?.end ?? scope.start;
    const head = code.original.slice(from, scope.body.start)
      .replace(
        /\/\*[^]*?\*\/|\/\/.*/g,
        (comment) => " ".repeat(comment.length),
      );
    code.appendLeft(
      from + head.indexOf("=>") + 2,
      marked(`{${declaration}return(`),
    );
  }
}

interface Surroundings {
  /** The function, static block or program whose variables a node can use, if there is one. */
  readonly scope?: Node;
  /** How many assignments it is part of the target of. */
  readonly depth: number;
}

/** A parameter's default and a field's value have no variables of their own. */
function surroundingsOf(tree: Tree, node: Node): Surroundings {
  for (let depth = 0, child = node;; child = tree.parent(child)) {
    const scope = tree.parent(child);
    if (scope === tree.root || scope.type === "StaticBlock") {
      return { scope, depth };
    }
    if (isFunction(scope)) {
      return child === scope.body ? { scope, depth } : { depth };
    }
    if (scope.type === "PropertyDefinition") return { depth };
    if (scope.type === "AssignmentExpression" && scope.left === child) depth++;
  }
}

function isIndex(key: Node): boolean {
  return key.type === "Literal" && !Number.isNaN(Number(key.value));
}

function mayBeIndex(key: Node): boolean {
  return key.type === "Literal"
    ? isIndex(key)
    : !/Function|Class/.test(key.type);
}

function mayTakeSteps(tree: Tree, node: Node): boolean {
  return /^(?:Call|New|Await|Yield|TaggedTemplate)Expression$/.test(
    node.type,
  ) ||
    tree.children(node).some((child) => mayTakeSteps(tree, child));
}

function mayIndexNumbers(tree: Tree, node: Member): boolean {
  const { computed, object, property } = node;
  if (!computed || /Super|Function|Class/.test(object.type)) return false;
  if (!mayBeIndex(property)) return false;
  let parent = tree.parent(node);
  if (parent.type === "ChainExpression") parent = tree.parent(parent);
  const holds = (child: Node | null | undefined) =>
    child === node || child === tree.parent(node);
  switch (parent.type) {
    case "MemberExpression":
      return !holds(parent.object) ||
        !parent.computed && OF_NUMBERS.has(tree.source(parent.property)) &&
          !isConstructed(tree, parent);
    case "CallExpression":
    case "NewExpression":
      return !holds(parent.callee);
    case "AssignmentExpression":
      return holds(parent.left)
        ? !/Function|Class|Object|Array/.test(parent.right.type)
        : !parent.left.type.endsWith("Pattern");
    case "VariableDeclarator":
      return !parent.id.type.endsWith("Pattern");
    case "ForOfStatement":
      return !holds(parent.right);
    case "UnaryExpression":
      return parent.operator !== "delete";
    default:
      return !/^(?:SpreadElement|TaggedTemplateExpression)$/.test(parent.type);
  }
}

/** The last `?.` of a chain. A call round `a?.b` would end the chain, which `a?.b[i]` relies on. */
function optionalLinkIn(node: Node): Node | undefined {
  if (node.type !== "MemberExpression" && node.type !== "CallExpression") {
    return;
  }
  if (node.optional) return node;
  return optionalLinkIn("object" in node ? node.object : node.callee);
}

/** In `new a[i].constructor`, a call would be taken for the constructor's. */
function isConstructed(tree: Tree, node: Node): boolean {
  const parent = tree.parent(node);
  return parent.type === "NewExpression" ||
    parent.type === "MemberExpression" && isConstructed(tree, parent);
}

/** Whether an access is written to, with no step between its key and the write. */
function isTarget(tree: Tree, node: Member): boolean {
  const parent = tree.parent(node);
  switch (parent.type) {
    case "UpdateExpression":
    case "ArrayPattern":
    case "RestElement":
      return true;
    case "AssignmentPattern":
    case "ForInStatement":
    case "ForOfStatement":
      return parent.left === node;
    case "Property":
      return parent.value === node &&
        tree.parent(parent).type === "ObjectPattern";
    default:
      return false;
  }
}
