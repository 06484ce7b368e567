// Rewrites a module so that the agent hears of each indexed access. Text is only inserted, and
// never a newline. With `$` for the agent's hooks, 8 for the number of the access, and `o` and
// `k` for variables that are added to the function:
//
//   a[i]       (o = a)[$.read(8, o, i)]
//   a[i]++     (o = a)[$.write(8, o, i)]++
//   a[i] = v   (o = a)[k = i] = $.assign(8, o, k, v)
//
// An access whose value cannot be a number is left alone, as in `a[i]()` and `a[i].name`.
// So are the error messages that quote such code.

import MagicString from "magic-string";
import { isFunction, type Node, parse, type Tree } from "../source/syntax.ts";
import { END_INSERTED, HOOKS as $, INSERTED, SITES } from "./protocol.ts";

type Member = Node<"MemberExpression">;

const TYPED_ARRAY = /^(?:(?:Big)?(?:Int|Uint)|Float)\d+(?:Clamped)?Array$/;
const OF_NUMBERS = new Set(Object.getOwnPropertyNames(Number.prototype));

/** These number the accesses and the `await`s of all modules. */
let [sites, awaits] = [0, 0];

/** Throws a `SyntaxError` if the text is neither a module nor a script. */
export function rewrite(text: string): MagicString {
  const tree = parse(text);
  const code = new MagicString(text);
  // Nodes come outermost first, so what is put round an inner one lands inside.
  const surround = (node: Node, before: string, after: string) => {
    const [open, close] = node.type === "SequenceExpression" ? "()" : ["", ""];
    code.appendRight(node.start, marked(before + open));
    code.prependLeft(node.end, marked(close + after));
  };
  const call = (node: Node, head: string) =>
    surround(node, `${$}.${head}`, ")");
  const accesses = new Map<Node, Surroundings>();
  for (const node of tree.nodes) {
    const around = node.type === "MemberExpression" &&
      mayIndexNumbers(tree, node) && surroundingsOf(tree, node);
    if (around) accesses.set(node, around);
  }
  const variables = new Map(
    [...accesses.values()].map(({ scope }) => [scope, new Set<string>()]),
  );
  const statements = new Set<number>();

  const follow = (node: Member, { scope, depth }: Surroundings) => {
    const parent = tree.parent(node);
    const isAssigned = parent.type === "AssignmentExpression" &&
      parent.left === node;
    const [o, k] = isAssigned ? [`${$}o${depth}`, `${$}k${depth}`] : [`${$}o`];
    variables.get(scope)!.add(k ? `${o},${k}` : o);
    const open = statements.has(node.object.start) ? `${$}.same(` : "(";
    surround(node.object, `${open}${o}=`, ")");
    const site = `(${(sites += 2) % SITES},${o},`;
    if (!isAssigned) {
      return call(
        node.property,
        (isTarget(tree, node) ? "write" : "read") + site,
      );
    }
    // `||=` and its like may read and not write.
    const read = parent.operator.length === 3 && /^[|&?]/.test(parent.operator);
    surround(node.property, `${k}=${read ? `${$}.read${site}` : "("}`, ")");
    call(parent.right, `assign${site}${k},`);
  };

  const first = tree.root.body.find((each) => !("directive" in each));
  if (first) code.appendRight(first.start, marked(`;${$}.begin();`));
  for (const node of tree.nodes) {
    if (node.type === "ExpressionStatement") statements.add(node.start);
    if (variables.has(node) && isTerse(node)) {
      code.prependLeft(node.end, marked(")}"));
    }
    const awaited = node.type === "AwaitExpression"
      ? node.argument
      : node.type === "ForOfStatement" && node.await && node.right;
    if (awaited && surroundingsOf(tree, node)?.scope === tree.root) {
      call(awaited, `awaits(${++awaits},`);
    }
    if (node.type === "ImportExpression") call(node, "imports(");
    if (isCopy(node)) call(node.arguments[0], `copy(${node.callee.name},`);
    if (node.type !== "MemberExpression") continue;
    if (tree.source(node) === "import.meta.main") call(node.object, "meta(");
    if (accesses.has(node)) follow(node, accesses.get(node)!);
  }
  for (const [scope, names] of variables) declare(code, scope, [...names]);
  return code;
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
  /** The function, static block or program whose variables a node can use. */
  readonly scope: Node;
  /** How many assignments it is part of the target of. */
  readonly depth: number;
}

/** A parameter's default and a field's value have no variables of their own, and `with` could see them. */
function surroundingsOf(tree: Tree, node: Node): Surroundings | undefined {
  for (let depth = 0, child = node;; child = tree.parent(child)) {
    const scope = tree.parent(child);
    if (scope === tree.root || scope.type === "StaticBlock") {
      return { scope, depth };
    }
    if (isFunction(scope)) {
      return child === scope.body ? { scope, depth } : undefined;
    }
    if (/^(?:PropertyDefinition|WithStatement)$/.test(scope.type)) {
      return undefined;
    }
    if (scope.type === "AssignmentExpression" && scope.left === child) depth++;
  }
}

function isCopy(
  node: Node,
): node is Node<"NewExpression"> & { callee: Node<"Identifier"> } {
  return node.type === "NewExpression" && node.arguments.length === 1 &&
    node.callee.type === "Identifier" && TYPED_ARRAY.test(node.callee.name) &&
    /^(?:Identifier|MemberExpression|CallExpression)$/.test(
      node.arguments[0].type,
    );
}

function mayIndexNumbers(tree: Tree, node: Member): boolean {
  const { computed, object, property, optional } = node;
  if (!computed || /Super|Function|Class/.test(object.type + property.type)) {
    return false;
  }
  if (property.type === "Literal" && Number.isNaN(Number(property.value))) {
    return false;
  }
  // A call round `a?.b` would end the chain, which `a?.b[i]` relies on.
  if (!optional && hasOptionalLink(object)) return false;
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

function hasOptionalLink(node: Node): boolean {
  if (node.type === "MemberExpression") {
    return node.optional || hasOptionalLink(node.object);
  }
  return node.type === "CallExpression" &&
    (node.optional || hasOptionalLink(node.callee));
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
