// Finds the variables and properties that code adds to, and how each use of one
// depends on its value. javascript/exact/counters.ts decides which values are alike.

import type { Scopes } from "./scopes.ts";
import { keyName, lineOf, type Node, type Tree } from "./syntax.ts";
import type { CounterInfo } from "./unit.ts";

/** Built-ins read properties of these names, where no instrumentation sees it. */
const BUILT_IN_KEYS = ["length", "size", "lastIndex", "value", "done", "cause"];

export class CounterUses {
  readonly all: CounterInfo[] = [];
  readonly #tree: Tree;
  readonly #scopes: Scopes;
  readonly #byKey = new Map<string, number>();

  constructor(tree: Tree, scopes: Scopes) {
    this.#tree = tree;
    this.#scopes = scopes;
    for (const node of tree.nodes) {
      if (node.type === "UpdateExpression") this.#add(node.argument);
      else if (node.type === "AssignmentExpression" && this.stepOf(node)) {
        this.#add(node.left);
      }
    }
  }

  /** The sign and amount of `x += n`, `x -= n` or `x = x + n`. */
  stepOf(
    { left, operator, right }: Node<"AssignmentExpression">,
  ): { sign: string; amount: Node } | undefined {
    if (operator === "+=" || operator === "-=") {
      return { sign: operator[0], amount: right };
    }
    if (operator !== "=" || right.type !== "BinaryExpression") return undefined;
    const again = left.type === "Identifier" &&
      this.#tree.source(right.left) === left.name;
    return again && "+-".includes(right.operator)
      ? { sign: right.operator, amount: right.right }
      : undefined;
  }

  /** The counter that an identifier or member expression names. */
  named(node: Node): number | undefined {
    if (node.type === "Identifier") {
      return this.#scopes.bindingOf(node)?.counter;
    }
    const key = keyOf(node);
    return key === undefined ? undefined : this.byKey(key);
  }

  byKey(key: string): number | undefined {
    return this.#byKey.get(key);
  }

  /** The counter whose value an expression has. */
  valueOf(node: Node): number | undefined {
    if (node.type === "UpdateExpression") return this.named(node.argument);
    if (node.type !== "AssignmentExpression") return this.named(node);
    return this.stepOf(node) && this.named(node.left);
  }

  /** Whether nothing looks at an expression's value. */
  isDiscarded(node: Node): boolean {
    const parent = this.#tree.parent(node);
    switch (parent.type) {
      case "ExpressionStatement":
        return true;
      case "ForStatement":
        return parent.test !== node;
      case "UnaryExpression":
        return parent.operator === "void";
      case "SequenceExpression":
        return parent.expressions.at(-1) !== node || this.isDiscarded(parent);
      case "LogicalExpression":
        return parent.right === node && this.isDiscarded(parent);
      case "ConditionalExpression":
        return parent.test !== node && this.isDiscarded(parent);
      default:
        return false;
    }
  }

  /** Whether an expression's value goes into the text of a call such as `console.log`, and nowhere else. */
  isPrinted(node: Node): boolean {
    const parent = this.#tree.parent(node);
    if (parent.type === "TemplateLiteral") return this.isPrinted(parent);
    if (
      parent.type !== "CallExpression" ||
      parent.callee.type !== "MemberExpression"
    ) return false;
    const { object } = parent.callee;
    return this.#scopes.isGlobal(object) &&
      this.#tree.source(object) === "console";
  }

  /** Whether all that matters of an expression's value is if it is truthy. */
  isTested(node: Node): boolean {
    const parent = this.#tree.parent(node);
    if (parent.type === "UnaryExpression") return parent.operator === "!";
    if (parent.type === "LogicalExpression") {
      return parent.operator !== "??" && this.isTested(parent);
    }
    return parent.type !== "SwitchCase" && "test" in parent &&
      parent.test === node;
  }

  #add(target: Node): void {
    if (this.named(target) !== undefined) return;
    const [binding, key] = [this.#scopes.bindingOf(target), keyOf(target)];
    const { length: id } = this.all;
    if (binding) {
      binding.counter = id;
      this.all.push({
        name: binding.name,
        line: binding.line,
        property: false,
      });
    } else if (key !== undefined && !BUILT_IN_KEYS.includes(key)) {
      this.#byKey.set(key, id);
      const property = !key.startsWith("#");
      this.all.push({ name: key, line: lineOf(target), property });
    }
  }
}

function keyOf(node: Node): string | undefined {
  return node.type === "MemberExpression" && !node.computed &&
      node.object.type !== "Super"
    ? keyName(node.property)
    : undefined;
}
