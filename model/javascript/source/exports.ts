// What a file exports, which says what kind of subject it is. Nothing is run to find out.

import { readText, resolveImport, resolveRequire } from "./read.ts";
import { keyName, type Node, parse, type Tree } from "./syntax.ts";
import { compile, toJavaScript } from "./typescript.ts";

/** A file that cannot be read or parsed exports nothing. To load it will say what is wrong. */
export async function exportsOf(
  url: string,
  seen: Set<string> = new Set(),
): Promise<string[]> {
  const tree = !seen.has(url) && await treeOf(url).catch(() => undefined);
  seen.add(url);
  if (!tree) return [];
  const names = [...tree.nodes].flatMap((node) => exportedBy(tree, node));
  for (const node of tree.nodes) {
    const resolving = passedOnBy(tree, node, url);
    const from = resolving && await resolving.catch(() => undefined);
    if (from) names.push(...await exportsOf(from, seen));
  }
  return names;
}

/** The functions and variables that a file declares at its top level. */
export async function declaredIn(url: string): Promise<string[]> {
  const tree = await treeOf(url).catch(() => undefined);
  const isTop = (node: Node) =>
    /^(?:Program|Export\w+)$/.test(tree!.parent(node).type);
  return [...tree?.nodes ?? []].flatMap((node) => {
    if (node.type === "FunctionDeclaration" && node.id && isTop(node)) {
      return [node.id.name];
    }
    return node.type === "VariableDeclaration" && isTop(node)
      ? node.declarations.flatMap(({ id }) => namesIn(tree!, id))
      : [];
  });
}

async function treeOf(url: string): Promise<Tree> {
  const extension = /\.(\w+)$/.exec(url.replace(/^data:.*/s, ""))?.[1] ?? "";
  const text = await readText(url);
  try {
    return parse(await toJavaScript(text, extension));
  } catch {
    return parse(await compile(text, extension));
  }
}

const COMMONJS = /^(?:module\.)?exports$/;

/** The module whose exports a node passes on: by `export *`, or as CommonJS does. */
function passedOnBy(
  tree: Tree,
  node: Node,
  url: string,
): Promise<string> | undefined {
  if (node.type === "ExportAllDeclaration" && !node.exported) {
    return resolveImport(`${node.source.value}`, url);
  }
  if (node.type !== "CallExpression") return undefined;
  const isPassedOn = tree.source(node.callee) === "require" &&
    tree.children(tree.parent(node))
      .some((each) => COMMONJS.test(tree.source(each)));
  const [first] = node.arguments;
  return isPassedOn && first?.type === "Literal"
    ? resolveRequire(`${first.value}`, url)
    : undefined;
}

function exportedBy(tree: Tree, node: Node): string[] {
  switch (node.type) {
    case "ExportSpecifier":
      return [keyName(node.exported)];
    case "ExportDefaultDeclaration":
      return ["default"];
    case "ExportNamedDeclaration": {
      const { declaration } = node;
      if (!declaration) return [];
      return "id" in declaration
        ? [declaration.id.name]
        : declaration.declarations.flatMap(({ id }) => namesIn(tree, id));
    }
    case "AssignmentExpression": {
      const { left, right } = node;
      if (COMMONJS.test(tree.source(left))) {
        return ["default", ...keysOf(tree, right)];
      }
      return left.type === "MemberExpression" &&
          COMMONJS.test(tree.source(left.object))
        ? [keyName(left.property)]
        : [];
    }
    case "CallExpression": {
      // As in `Object.defineProperty(exports, "run", …)` and `Object.assign(exports, …)`.
      const [first, second] = node.arguments;
      if (!second || !COMMONJS.test(tree.source(first))) return [];
      return second.type === "Literal"
        ? [keyName(second)]
        : keysOf(tree, second);
    }
    default:
      return [];
  }
}

/** An object that is made elsewhere may have the keys of any in the file. */
function keysOf(tree: Tree, value: Node): string[] {
  const nodes = value.type === "ObjectExpression"
    ? value.properties
    : tree.nodes;
  return [...nodes].flatMap((each) =>
    each.type === "Property" && tree.parent(each).type === "ObjectExpression"
      ? keyName(each.key)
      : []
  );
}

function namesIn(tree: Tree, pattern: Node): string[] {
  return pattern.type === "Identifier"
    ? [pattern.name]
    : tree.children(pattern).flatMap((each) => namesIn(tree, each));
}
