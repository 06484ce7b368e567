// Rules for an ES module. It becomes a generator that stops once, when its exports and
// its functions exist, so that modules which import each other can all get that far.

import type { Emitter, Rules } from "./emitter.ts";
import { frame } from "./functions.ts";
import { hoisted } from "./statements.ts";
import { keyName, type Node } from "./syntax.ts";

export function printModule(e: Emitter): string {
  const { root } = e.tree;
  const exports = root.body.flatMap((node) => link(e, node));
  e.scopes.functionOf(root).generator = "simple";
  const body = frame(e, root, root.body, () => {
    const opening = [
      ...exports.map((print) => print()),
      ...hoisted(e, root.body),
    ];
    const start = e.sites.push({ line: 1, live: [], temps: 0 }) - 1;
    // It is resumed with the list that its `using` declarations go on.
    return `${
      opening.join("; ")
    }; const $$resources = yield ${e.scope}.pause(${start}); ` +
      `${root.body.map(e.print).join("")}\n`;
  });
  return `(() => { "use strict"; return $$s.closure(function* () ${body}, ${
    e.closure(root)
  }); })()`;
}

/** Notes what a statement imports, and returns printers of what it exports. */
function link(e: Emitter, node: Node): (() => string)[] {
  const exporting = (name: string, value: () => string) => {
    return () => `$$m.export(${JSON.stringify(name)}, () => ${value()})`;
  };
  const local = (name: string, exported = name) => {
    e.exported.push(e.scopes.exported(name));
    return exporting(exported, () => variable(e, name));
  };

  switch (node.type) {
    case "ImportDeclaration": {
      const from = importOf(e, node.source, false);
      const index = e.imports.length - 1;
      for (const each of node.specifiers) {
        const scope = e.scopes.scopeOf(e.tree.root);
        const binding = e.scopes.find(scope, each.local.name);
        if (binding) e.imported.set(binding, importedAs(from, nameOf(each)));
      }
      const names = node.specifiers.flatMap((each) => nameOf(each) ?? []);
      e.imports[index] = { ...e.imports[index], names };
      return [];
    }
    case "ExportAllDeclaration": {
      const from = importOf(e, node.source, true);
      const index = e.imports.length - 1;
      return [
        node.exported
          ? exporting(keyName(node.exported), () => importedAs(from, undefined))
          : () => `$$m.exportAll(${index})`,
      ];
    }
    case "ExportDefaultDeclaration":
      return [
        local(declaredBy(e, node.declaration)[0] ?? "$$default", "default"),
      ];
    case "ExportNamedDeclaration": {
      if (node.declaration) {
        return declaredBy(e, node.declaration).map((name) => local(name));
      }
      const from = node.source && importOf(e, node.source, true);
      return node.specifiers.map((each) => {
        const [inner, outer] = [each.local, each.exported].map(keyName);
        return from
          ? exporting(outer, () => importedAs(from, inner))
          : local(inner, outer);
      });
    }
    default:
      return [];
  }
}

function importOf(e: Emitter, source: Node, reexported: boolean): string {
  const index =
    e.imports.push({ specifier: keyName(source), reexported, names: [] }) - 1;
  return `$$m.imports[${index}]`;
}

/** The export that a specifier imports, or nothing for the whole namespace. */
function nameOf(node: Node): string | undefined {
  if (node.type === "ImportNamespaceSpecifier") return undefined;
  return node.type === "ImportSpecifier" ? keyName(node.imported) : "default";
}

function importedAs(from: string, name: string | undefined): string {
  return name === undefined
    ? `${from}.namespace`
    : `${from}.get(${JSON.stringify(name)})`;
}

/** Reads a variable of the module for another one. */
function variable(e: Emitter, name: string): string {
  const binding = e.scopes.exported(name);
  const value = binding.counter === undefined
    ? name
    : `${e.scope}.seen(${binding.counter}, ${name})`;
  return e.imported.get(binding) ??
    `(${e.scope}.wasRead[${binding.index}] = true, ${value})`;
}

function declaredBy(e: Emitter, node: Node): string[] {
  switch (node.type) {
    case "FunctionDeclaration":
    case "ClassDeclaration":
      return node.id ? [node.id.name] : [];
    case "VariableDeclaration":
      return node.declarations.flatMap(({ id }) => namesIn(e, id));
    default:
      return [];
  }
}

function namesIn(e: Emitter, pattern: Node): string[] {
  if (pattern.type === "Identifier") return [pattern.name];
  if (pattern.type === "Property") return namesIn(e, pattern.value);
  if (pattern.type === "AssignmentPattern") return namesIn(e, pattern.left);
  return e.tree.children(pattern).flatMap((child) => namesIn(e, child));
}

export const MODULES: Rules = {
  ImportDeclaration: () => ";",
  ExportAllDeclaration: () => ";",
  ExportNamedDeclaration: (e, { declaration }) =>
    declaration ? e.print(declaration) : ";",
  ExportDefaultDeclaration: (e, { declaration }) =>
    declaration.type === "FunctionDeclaration" ||
      (declaration.type === "ClassDeclaration" && declaration.id)
      ? e.print(declaration)
      : `const $$default = ${e.value(declaration)};`,
};
