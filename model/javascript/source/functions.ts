// Rules for functions and classes. A function announces its frame when it is entered,
// and is announced with its scope when it is made.

import { type Emitter, readerOf, type Rules } from "./emitter.ts";
import { Liveness } from "./liveness.ts";
import { statements } from "./statements.ts";
import { type FunctionNode, keyName, type Node } from "./syntax.ts";

type ClassNode = Node<"ClassDeclaration" | "ClassExpression">;

/** A function's block. It ends in its id, by which `adopt` knows a method. */
export function frame(
  e: Emitter,
  node: Node,
  body: readonly Node[],
  print: () => string,
): string {
  const liveness = new Liveness(e.tree, e.scopes, body);
  const strict = e.scopes.isStrict(node) || e.frame.strict;
  const directives = body.filter((each) => "directive" in each)
    .map((each) => `${e.tree.source(each)};`);
  return e.inFrame(
    { liveness, strict, completions: [] },
    () =>
      e.inScope(node, (name, made) => {
        e.temps = 0;
        const opening = `${name} = ${made}; const $$t = ${name}.temps; `;
        const block = e.scopes.functionOf(node).generator
          ? `let ${name}; try { ${opening}${print()} } finally { ${name}.finish(); }`
          : `const ${opening}${print()}`;
        return `{ ${directives.join("")}${block} /*${e.closure(node)}*/}`;
      }),
  );
}

/** The keyword is no part of a method's text, nor are the comments after it. */
const STATIC = /^static(?:\s|\/\*[^]*?\*\/|\/\/.*)*/;

function parameters(e: Emitter, { params }: FunctionNode): string {
  return `(${params.map((each) => e.unlisted(each)).join(", ")})`;
}

function bodyOf(e: Emitter, node: FunctionNode): string {
  const { body, params } = node;
  const info = e.scopes.functionOf(node);
  const written = isMethod(e, node) ? e.tree.parent(node) : node;
  const isStatic = written.type === "MethodDefinition" && written.static;
  info.text = e.tree.original(written).replace(isStatic ? STATIC : "", "");
  if (body.type !== "BlockStatement") {
    return frame(e, node, [body], () => `return ${e.value(body)};`);
  }
  const last = body.body.at(-1);
  const helper = last &&
    /^return \$\$async(Generator)?\(/.exec(e.tree.source(last));
  if (helper) info.async = helper[1] ? "generator" : "function";
  info.empty = !last && params.length === 0;
  if (node.generator) {
    const simple = params.every(({ type }) => type === "Identifier");
    info.generator = simple ? "simple" : "with defaults";
  }
  return frame(e, node, body.body, () => statements(e, body.body));
}

function printFunction(e: Emitter, node: FunctionNode, name?: string): string {
  const rest = [parameters(e, node), bodyOf(e, node)];
  return node.type === "ArrowFunctionExpression"
    ? rest.join(" => ")
    : `function${node.generator ? "*" : ""} ${name ?? ""}${rest.join(" ")}`;
}

function isMethod(e: Emitter, node: FunctionNode): boolean {
  const parent = e.tree.parent(node);
  return "value" in parent && parent.value === node &&
    (parent.type === "MethodDefinition" ||
      (parent.type === "Property" &&
        (parent.method || parent.kind !== "init")));
}

function expression(e: Emitter, node: FunctionNode): string {
  if (isMethod(e, node)) return `${parameters(e, node)} ${bodyOf(e, node)}`;
  const parent = e.tree.parent(node);
  const text = printFunction(e, node, node.id?.name);
  // Its object adopts it, and names it.
  if (parent.type === "Property" && parent.value === node) return text;
  return `${e.scope}.closure(${named(e, node, text)}, ${e.closure(node)})`;
}

/** Gives a function or class the name that it would have got from its place. */
function named(e: Emitter, node: Node, text: string): string {
  const parent = e.tree.parent(node);
  // Its object's literal names it.
  if (parent.type === "Property" && parent.computed) return text;
  const name = JSON.stringify(nameFor(node, parent));
  // V8 lets a computed key overwrite a class's own static `name`.
  const key = name === '"__proto__"' ? `[${name}]` : name;
  return name ? `({ ${key}: ${text} })[${name}]` : `(0, ${text})`;
}

function nameFor(node: Node, parent: Node): string | undefined {
  const nameOf = (target: Node) =>
    target.type === "Identifier" ? target.name : undefined;
  switch (parent.type) {
    case "VariableDeclarator":
      return nameOf(parent.id);
    case "AssignmentPattern":
      return nameOf(parent.left);
    case "AssignmentExpression":
      // A target in brackets gives no name.
      return /^(?:&&|\|\||\?\?)?=$/.test(parent.operator) &&
          parent.left.start === parent.start
        ? nameOf(parent.left)
        : undefined;
    case "Property":
    case "PropertyDefinition":
      return parent.computed || parent.value !== node
        ? undefined
        : keyName(parent.key);
    case "ExportDefaultDeclaration":
      return "default";
  }
}

/** Announces the private members of a class, or of one instance. */
function privates(
  e: Emitter,
  node: ClassNode,
  isStatic: boolean,
): string | undefined {
  const members = node.body.body.filter((each) => each.type !== "StaticBlock")
    .filter((each) =>
      each.static === isStatic && each.key.type === "PrivateIdentifier"
    );
  if (members.length === 0) return undefined;
  const keys = (kind: string | undefined) =>
    members.filter((each) => ("kind" in each ? each.kind : undefined) === kind)
      .map(({ key }) => keyName(key));
  const [fields, methods] = [keys(undefined), keys("method")];
  const info = e.scopes.functionOf(node);
  info[isStatic ? "staticFields" : "fields"] = fields
    .map((key) => e.counters.byKey(key));
  const access = (key: string) => `this.${key}`;
  return `${e.scope}.brand(this, ${info.id}, ${isStatic}, ${
    readerOf(fields.map(access), fields.map(() => true))
  }, [${methods.map(access)}])`;
}

function printClass(e: Emitter, node: ClassNode): string {
  const { id, superClass, body: { body: members } } = node;
  e.scopes.functionOf(node).text = e.tree.original(node);
  const constructor = members.find((each) =>
    each.type === "MethodDefinition" && each.kind === "constructor"
  ) as Node<"MethodDefinition"> | undefined;
  e.scopes.functionOf(node).construct = constructor &&
    e.scopes.functionOf(constructor.value);
  return e.inFrame({ liveness: undefined, strict: true }, () => {
    const heritage = superClass
      ? `extends ${e.scope}.heritage(${e.value(superClass)})`
      : "";
    const brand = privates(e, node, false);
    return `class ${id?.name ?? ""} ${heritage} {` +
      ` static { ${e.scope}.adoptClass(this, ${e.closure(node)}); ${
        privates(e, node, true) ?? ""
      } }` +
      `${brand ? ` #$$brand = ${brand};` : ""} ${
        members.map(e.print).join(" ")
      } }`;
  });
}

export const FUNCTIONS: Rules = {
  FunctionDeclaration: (e, node) =>
    printFunction(e, node, node.id?.name ?? "$$default"),
  FunctionExpression: expression,
  ArrowFunctionExpression: expression,
  ClassDeclaration: (e, node) =>
    node.id ? printClass(e, node) : named(e, node, printClass(e, node)),
  ClassExpression: (e, node) => named(e, node, printClass(e, node)),
  PropertyDefinition(e, node) {
    const { value } = node;
    if (!value || value.type === "Literal") return undefined;
    return e.tree.splice(
      node,
      (child) =>
        child === value
          ? `(() => ${
            frame(e, node, [value], () => `return ${e.value(value)};`)
          })()`
          : e.print(child),
    );
  },
  StaticBlock: (e, node) =>
    `static ${frame(e, node, node.body, () => statements(e, node.body))}`,
  AssignmentPattern(e, { left, right }) {
    const value = e.value(right);
    // Among parameters, `$$t` is still the outer function's.
    const own = value.includes("$$t") && !value.includes("(yield");
    return `${e.print(left)} = ${own ? `(($$t) => ${value})([])` : value}`;
  },
};
