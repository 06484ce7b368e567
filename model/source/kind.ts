// Whether a file is a harness or a variant, which its exports say.

import { readText, resolveImport } from "./read.ts";
import { keyName, type Node, Tree } from "./syntax.ts";
import { toJavaScript } from "./typescript.ts";

const TELLING = ["unlock", "setup", "attach", "run"];

/** A file that cannot be read or parsed is none. To run it will say what is wrong. */
export async function isHarnessFile(url: string): Promise<boolean> {
  const names = await exportsOf(url, new Set());
  return names.includes("unlock") ||
    names.includes("setup") &&
      names.filter((name) => TELLING.includes(name)).length > 1;
}

async function exportsOf(url: string, seen: Set<string>): Promise<string[]> {
  if (seen.has(url)) return [];
  seen.add(url);
  try {
    const extension = /\.(\w+)$/.exec(url)?.[1] ?? "";
    const text = await toJavaScript(await readText(url), extension);
    const tree = new Tree(text, true);
    const names = [...tree.nodes].flatMap((node) => exportedBy(tree, node));
    for (const node of tree.root.body) {
      if (node.type !== "ExportAllDeclaration" || node.exported) continue;
      const from = await resolveImport(`${node.source.value}`, url);
      names.push(...await exportsOf(from, seen));
    }
    return names;
  } catch {
    return [];
  }
}

function exportedBy(tree: Tree, node: Node): string[] {
  if (node.type === "ExportSpecifier") return [keyName(node.exported)];
  if (node.type === "ExportNamedDeclaration" && node.declaration) {
    const { declaration } = node;
    const ids = "id" in declaration
      ? [declaration.id]
      : declaration.declarations.map(({ id }) => id);
    return ids.flatMap((id) => namesIn(tree, id));
  }
  if (node.type !== "AssignmentExpression") return [];
  const [, isWhole, name] =
    /^(?:(module\.exports)|(?:module\.)?exports\.(\w+))$/
      .exec(tree.source(node.left)) ?? [];
  if (isWhole && node.right.type === "ObjectExpression") {
    return node.right.properties.flatMap((each) =>
      each.type === "Property" ? keyName(each.key) : []
    );
  }
  return name ? [name] : [];
}

function namesIn(tree: Tree, pattern: Node): string[] {
  return pattern.type === "Identifier"
    ? [pattern.name]
    : tree.children(pattern).flatMap((each) => namesIn(tree, each));
}
