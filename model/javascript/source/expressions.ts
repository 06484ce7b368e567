// Rules for expressions. Every call goes through the scope, and every operand that
// waits for a later one is put in a temporary, where a fingerprint can see it.

import type { Emitter, Rules } from "./emitter.ts";
import { placeOf, unobserved } from "./places.ts";
import { isFunction, keyName, type Node, refuse } from "./syntax.ts";

const COMPARISONS = ["<", "<=", ">", ">=", "==", "!=", "===", "!=="];
const MAX_CALLEE = 60;

/** Prints arguments or elements, in order. */
function operands(e: Emitter, nodes: readonly (Node | null)[]): string {
  const { temps } = e;
  const texts = nodes.map((node, i) => {
    const later = nodes.slice(i + 1);
    if (!node) return ",";
    if (node.type === "Literal") return `${e.print(node)},`;
    return node.type === "SpreadElement"
      ? `...${e.hold(`[...${e.value(node.argument)}]`, later)},`
      : `${e.hold(e.value(node), later)},`;
  });
  e.temps = temps;
  return `[${texts.join(" ")}]`;
}

/** `guards` collects the tests of an optional chain, any of which ends it. */
function link(e: Emitter, node: Node, guards: string[]): string {
  if (node.type === "CallExpression") return call(e, node, guards);
  if (node.type !== "MemberExpression" || node.object.type === "Super") {
    return e.value(node);
  }
  const place = placeOf(e, node, objectOf(e, node, guards));
  const value = `(${place.prepare}${place.read()})`;
  const counter = e.counters.named(node);
  return counter === undefined
    ? value
    : `${e.scope}.seen(${counter}, ${value})`;
}

function objectOf(
  e: Emitter,
  { object, optional }: Node<"MemberExpression">,
  guards: string[],
): string | undefined {
  if (object.type === "Super") return undefined;
  const { temps } = e;
  const text = link(e, object, guards);
  e.temps = temps;
  return optional ? guard(e, text, guards) : text;
}

function guard(e: Emitter, text: string, guards: string[]): string {
  const temp = e.temp();
  guards.push(`(${temp} = ${text}) == null`);
  return temp;
}

/** The function to call, and its `this`. */
function callee(e: Emitter, node: Node, guards: string[]): [string, string] {
  if (node.type === "ChainExpression") {
    refuse(node, "a call of an optional chain in brackets");
  }
  if (node.type !== "MemberExpression") {
    const { temps } = e;
    const text = link(e, node, guards);
    e.temps = temps;
    return [text, "undefined"];
  }
  const place = placeOf(e, node, objectOf(e, node, guards));
  return [`(${place.prepare}${place.read()})`, place.self];
}

function call(
  e: Emitter,
  node: Node<"CallExpression">,
  guards: string[],
): string {
  if (node.callee.type === "Super") {
    return e.inFrame(
      { liveness: undefined },
      () => `super(...${operands(e, node.arguments)})`,
    );
  }
  const name = node.callee.type === "Identifier" && node.callee.name;
  // These are what lower.ts makes of a module's top-level `await`.
  if (name === "$$await" || name === "$$awaitAll") {
    return yielding(e, node, node.arguments[0], name === "$$awaitAll");
  }
  noteSpecialCall(e, node);
  const { temps } = e;
  const [target, self] = callee(e, node.callee, guards);
  const fn = node.optional
    ? guard(e, target, guards)
    : e.hold(target, node.arguments);
  const args = operands(e, node.arguments);
  e.temps = temps;
  return e.at(node, "call", [fn, self, args], {
    callee: e.tree.source(node.callee).slice(0, MAX_CALLEE),
    sizesTimeout: sizesTimeout(e, node),
  });
}

function noteSpecialCall(e: Emitter, node: Node<"CallExpression">): void {
  const { callee, arguments: [first] } = node;
  if (callee.type !== "Identifier") return;
  if (callee.name === "eval") refuse(node, "a direct eval");
  if (callee.name === "require") noteLateImport(e, first, "require");
}

function noteLateImport(
  e: Emitter,
  specifier: Node | undefined,
  how: "import" | "require",
): void {
  if (specifier?.type !== "Literal") return;
  e.lateImports.push({ specifier: String(specifier.value), how });
}

function yielding(
  e: Emitter,
  node: Node,
  argument: Node | null | undefined,
  delegates: boolean,
): string {
  const value = argument ? e.value(argument) : "undefined";
  if (!delegates) return `(yield ${e.at(node, "pause", [value])})`;
  const delegate = e.temp();
  return `(yield* (${delegate} = ${e.at(node, "delegate", [value])}))`;
}

/** Whether only arithmetic lies between an expression and the timeout of a wait. */
function sizesTimeout(e: Emitter, node: Node): boolean {
  const parent = e.tree.parent(node);
  if (parent.type === "BinaryExpression") {
    return "+-*/".includes(parent.operator) && sizesTimeout(e, parent);
  }
  if (parent.type !== "CallExpression") return false;
  const name = e.tree.source(parent.callee);
  if (name.startsWith("Math.")) return sizesTimeout(e, parent);
  const index =
    { "Atomics.wait": 3, "Atomics.waitAsync": 3, "setTimeout": 1 }[name];
  return parent.arguments[index ?? -1] === node;
}

/** Whether an operation could be on a time or a random number. */
function isFollowed(
  e: Emitter,
  { left, right, operator }: Node<"BinaryExpression">,
): boolean {
  const literals = [left, right].filter((each) => each.type === "Literal");
  if (
    literals.length === 2 ||
    literals.some(({ value }) => typeof value === "string")
  ) return false;
  return /^[-+*/]$/.test(operator) ||
    (e.hasChance && /^[<>]=?$/.test(operator));
}

function binary(e: Emitter, node: Node<"BinaryExpression">): string {
  const { left, right, operator } = node;
  if (left.type === "PrivateIdentifier") {
    return `(${keyName(left)} in ${e.value(right)})`;
  }
  const report = COMPARISONS.includes(operator)
    ? "compared"
    : { "%": "divided", "&": "masked" }[operator as string];
  const side = [left, ...report === "compared" ? [right] : []]
    .find((each) => e.counters.valueOf(each) !== undefined);
  if (!report || !side || e.mayCall(right)) {
    const [a, b] = [e.hold(e.value(left), [right]), e.value(right)];
    return isFollowed(e, node)
      ? `${e.scope}.operate("${operator}", ${a}, ${b})`
      : `(${a} ${operator} ${b})`;
  }
  const [[a, first], [b, second]] = [left, right].map((each) => {
    const text = each === side ? unobserved(e, each) : e.value(each);
    return [e.temp(), text];
  });
  return `(${a} = ${first}, ${b} = ${second}, ${e.scope}.${report}(${
    e.counters.valueOf(side)
  }, ${side === left ? b : a}), ${a} ${operator} ${b})`;
}

function member(
  e: Emitter,
  node: Node<"Property" | "SpreadElement">,
  later: readonly Node[],
): string {
  if (node.type === "SpreadElement") {
    const copy = `{ ...${e.scope}.exposed(${e.value(node.argument)}) }`;
    return `...${e.hold(copy, later)}`;
  }
  const { key, value, computed, shorthand } = node;
  const name = computed
    ? `[${e.hold(e.value(key), [value, ...later])}]`
    : shorthand
    ? `["${keyName(key)}"]`
    : e.tree.source(key);
  if (!node.method && node.kind === "init") {
    const text = e.value(value);
    return `${name}: ${isFunction(value) ? text : e.hold(text, later)}`;
  }
  const star = (value as Node<"FunctionExpression">).generator ? "*" : "";
  return `${node.method ? star : node.kind} ${name}${e.print(value)}`;
}

export const EXPRESSIONS: Rules = {
  CallExpression: (e, node) => call(e, node, []),
  ChainExpression(e, { expression }) {
    const guards: string[] = [];
    const value = link(e, expression, guards);
    return `(${guards.join(" || ")} ? undefined : ${value})`;
  },
  NewExpression(e, node) {
    const { temps } = e;
    const target = e.hold(e.value(node.callee), node.arguments);
    const args = operands(e, node.arguments);
    e.temps = temps;
    return e.at(node, "construct", [target, args], {
      callee: e.tree.source(node.callee).slice(0, MAX_CALLEE),
    });
  },
  TaggedTemplateExpression(e, node) {
    const { temps } = e;
    const [tag, self] = callee(e, node.tag, []);
    const fn = e.hold(tag, [node.quasi]);
    const args = `((...all) => all)${e.print(node.quasi)}`;
    e.temps = temps;
    return e.at(node, "call", [fn, self, args]);
  },
  TemplateLiteral(e, node) {
    const tagged = e.tree.parent(node).type === "TaggedTemplateExpression";
    const parts = node.expressions.map((each, i) => {
      const value = tagged ? e.value(each) : `\`\${${e.value(each)}}\``;
      const held = e.hold(value, node.expressions.slice(i + 1));
      return `\${${held}}${node.quasis[i + 1].value.raw}`;
    });
    return `\`${node.quasis[0].value.raw}${parts.join("")}\``;
  },
  ArrayExpression: (e, { elements }) => operands(e, elements),
  ObjectExpression(e, { properties }) {
    const members = properties
      .map((each, i) => member(e, each, properties.slice(i + 1)));
    const hasMethods = properties
      .some((each) => each.type === "Property" && isFunction(each.value));
    return `${hasMethods ? `${e.scope}.adopt` : ""}({ ${members.join(", ")} })`;
  },
  /** Of a pattern. */
  Property: (e, { key, value, shorthand }) =>
    shorthand ? `${keyName(key)}: ${e.print(value)}` : undefined,
  BinaryExpression: binary,
  UnaryExpression(e, { operator, argument }) {
    if (operator === "typeof" && e.scopes.isGlobal(argument)) {
      return `(typeof ${e.scope}.global("${keyName(argument)}", true))`;
    }
    if (operator !== "delete") return undefined;
    const guards: string[] = [];
    const target = argument.type === "ChainExpression"
      ? argument.expression
      : argument;
    if (target.type === "Identifier" && e.scopes.isGlobal(target)) {
      return `(delete ${e.scope}.touched(${e.scope}.global("globalThis"), "${target.name}").${target.name})`;
    }
    if (target.type !== "MemberExpression" && target.type !== "Identifier") {
      return `(${e.value(argument)}, true)`;
    }
    if (target.type !== "MemberExpression" || target.object.type === "Super") {
      refuse(argument, "a delete of something that is no property");
    }
    const { property, computed } = target;
    const object = objectOf(e, target, guards)!;
    const holder = e.temp();
    const key = computed ? e.value(property) : `"${keyName(property)}"`;
    const name = e.temp();
    const deletion =
      `(${holder} = ${object}, ${name} = ${key}, delete ${e.scope}.touched(${holder}, ${name})[${name}])`;
    return `(${[...guards, deletion].join(" || ")})`;
  },
  YieldExpression: (e, node) => yielding(e, node, node.argument, node.delegate),
  ImportExpression(e, node) {
    noteLateImport(e, node.source, "import");
    const load = `${e.scope}.global("$$import")`;
    return e.at(node, "call", [
      load,
      "undefined",
      `[$$m.id, ${e.value(node.source)}]`,
    ]);
  },
  MetaProperty: (e, node) =>
    node.meta.name === "import"
      ? e.at(node, "call", [
        `${e.scope}.global("$$meta")`,
        "undefined",
        "[$$m.id]",
      ])
      : undefined,
};
