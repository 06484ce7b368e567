// Which variables a function may still read after each of its expressions. A
// variable that it will not read, or will overwrite first, is no part of its state.
//
// The analysis runs backwards over the tree, on sets held as the bits of a bigint.
// Making a closure counts as reading all that the closure may read.

import { isClass, opensFrame, type Scopes } from "./scopes.ts";
import { isFunction, type Node, type Tree } from "./syntax.ts";
import type { Binding } from "./unit.ts";

type Live = bigint;

/** Where `break` and `continue` lead. */
interface Target {
  readonly labels: readonly string[];
  /** Whether a `break` without a label ends here. */
  readonly breakable: boolean;
  readonly afterBreak: Live;
  readonly afterContinue?: Live;
}

export class Liveness {
  readonly #tree: Tree;
  readonly #scopes: Scopes;
  readonly #bits = new Map<Binding, Live>();
  readonly #after = new Map<Node, Live>();
  /** Live at every point, as a throw or a jump may come at any. */
  #always: Live = 0n;
  #targets: Target[] = [];

  constructor(tree: Tree, scopes: Scopes, body: readonly Node[]) {
    this.#tree = tree;
    this.#scopes = scopes;
    this.#all(body, 0n);
  }

  /** For a `for…of` or `for…in` loop: after it has asked for its next item. */
  after(node: Node): Binding[] {
    const live = this.#after.get(node)!;
    return [...this.#bits].filter(([, bit]) => live & bit).map(([each]) =>
      each
    );
  }

  #bit(binding: Binding | undefined): Live {
    if (!binding) return 0n;
    if (!this.#bits.has(binding)) {
      this.#bits.set(binding, 1n << BigInt(this.#bits.size));
    }
    return this.#bits.get(binding)!;
  }

  #all(nodes: readonly (Node | null | undefined)[], after: Live): Live {
    return nodes.reduceRight((live, node) => this.#before(node, live), after);
  }

  #before(node: Node | null | undefined, after: Live): Live {
    if (!node) return after;
    after |= this.#always;
    this.#after.set(node, after);
    return this.#transfer(node, after) | this.#always;
  }

  #transfer(node: Node, after: Live): Live {
    if (opensFrame(node)) {
      const key = node.type === "PropertyDefinition" ? node.key : undefined;
      // A declaration is hoisted: its closure is reached through its name.
      if (node.type === "FunctionDeclaration") return after;
      return this.#before(key, after | this.#readsOf(node));
    }
    if (isClass(node)) {
      return this.#unordered(node, after | this.#readsOf(node));
    }
    switch (node.type) {
      case "Identifier":
      case "ThisExpression":
      case "Super":
      case "MetaProperty":
        return after | this.#bit(this.#scopes.bindingOf(node));
      case "VariableDeclarator":
        if (!node.init && this.#isVar(node)) return after;
        return this.#before(node.init, this.#assign(node.id, after));
      case "AssignmentExpression":
        return this.#assignment(node, after);
      case "LogicalExpression":
        return this.#before(node.left, this.#before(node.right, after) | after);
      case "ConditionalExpression":
      case "IfStatement":
        return this.#before(
          node.test,
          this.#before(node.consequent, after) |
            this.#before(node.alternate, after),
        );
      case "ChainExpression":
      case "AssignmentPattern":
        return this.#unordered(node, after);
      case "ObjectExpression": {
        // Its methods are in no temporary while later values are worked out.
        const methods = node.properties.map((each) =>
          each.type === "Property" && isFunction(each.value)
            ? this.#readsOf(each.value)
            : 0n
        );
        return this.#all(node.properties, methods.reduce(union, after));
      }
      case "ReturnStatement":
      case "ThrowStatement":
        return this.#before(node.argument, 0n);
      case "BreakStatement":
      case "ContinueStatement":
        return this.#jump(node);
      case "LabeledStatement":
        return this.#within(
          { labels: [node.label.name], breakable: false, afterBreak: after },
          () => this.#before(node.body, after),
        );
      case "WhileStatement":
      case "DoWhileStatement":
      case "ForStatement":
      case "ForInStatement":
      case "ForOfStatement":
        return this.#loop(node, after);
      case "BlockStatement":
        return this.#all(node.body, after) | this.#hoisted(node.body);
      case "SwitchStatement":
        return this.#switch(node, after);
      case "TryStatement":
        return this.#try(node, after);
      case "CatchClause":
        after = this.#before(node.body, after);
        return node.param ? this.#assign(node.param, after) : after;
      default:
        return this.#all(this.#tree.children(node), after);
    }
  }

  #readsOf(node: Node): Live {
    const { reads } = this.#scopes.functionOf(node);
    return [...reads].map((each) => this.#bit(each)).reduce(union, 0n);
  }

  /** What the functions that are made on entering a block may read. */
  #hoisted(statements: readonly Node[]): Live {
    return statements.filter(isFunction).map((each) => this.#readsOf(each))
      .reduce(union, 0n);
  }

  #isVar(node: Node): boolean {
    return (this.#tree.parent(node) as Node<"VariableDeclaration">).kind ===
      "var";
  }

  /** For a node that may skip any of its children. */
  #unordered(node: Node, after: Live): Live {
    return this.#keeping(after, () => this.#all(this.#tree.children(node), 0n));
  }

  #keeping(live: Live, analyse: () => Live): Live {
    const always = this.#always;
    this.#always |= live;
    const before = analyse() | this.#always;
    this.#always = always;
    return before;
  }

  #assign(target: Node, after: Live): Live {
    const assign = (live: Live, each: Node | null) =>
      each ? this.#assign(each, live) : live;
    switch (target.type) {
      case "Identifier":
        return after & ~this.#bit(this.#scopes.bindingOf(target)) |
          this.#always;
      case "VariableDeclaration":
        return assign(after, target.declarations[0].id);
      case "ArrayPattern":
        return target.elements.reduceRight(assign, after);
      case "ObjectPattern":
        return target.properties.reduceRight(assign, after);
      case "Property":
        after = assign(after, target.value);
        return target.computed ? this.#before(target.key, after) : after;
      case "RestElement":
        return assign(after, target.argument);
      case "AssignmentPattern":
        after = assign(after, target.left);
        return this.#before(target.right, after) | after;
      default:
        return this.#before(target, after);
    }
  }

  #assignment(node: Node<"AssignmentExpression">, after: Live): Live {
    const { left, right, operator } = node;
    if (operator === "=" && left.type !== "MemberExpression") {
      return this.#before(right, this.#assign(left, after));
    }
    const skips = ["&&=", "||=", "??="].includes(operator);
    return this.#before(
      left,
      this.#before(right, after) | (skips ? after : 0n),
    );
  }

  #within(target: Target, analyse: () => Live): Live {
    this.#targets.push(target);
    const before = analyse();
    this.#targets.pop();
    return before;
  }

  #jump({ type, label }: Node<"BreakStatement" | "ContinueStatement">): Live {
    const side = type === "BreakStatement" ? "afterBreak" : "afterContinue";
    return this.#targets.findLast((target) =>
      target[side] !== undefined &&
      (label ? target.labels.includes(label.name) : target.breakable)
    )![side]!;
  }

  #labelsOf(node: Node): string[] {
    const parent = this.#tree.parent(node);
    return parent.type === "LabeledStatement"
      ? [parent.label.name, ...this.#labelsOf(parent)]
      : [];
  }

  #loop(node: Loop, after: Live): Live {
    const body = (next: Live) =>
      this.#within({
        labels: this.#labelsOf(node),
        breakable: true,
        afterBreak: after,
        afterContinue: next,
      }, () => this.#before(node.body, next));
    const iteration = (head: Live): Live => {
      switch (node.type) {
        case "WhileStatement":
          return this.#before(node.test, body(head) | after);
        case "DoWhileStatement":
          return body(this.#before(node.test, head | after));
        case "ForStatement":
          return this.#before(
            node.test,
            body(this.#before(node.update, head)) | (node.test ? after : 0n),
          );
        default:
          return this.#assign(node.left, body(head)) | after | this.#always;
      }
    };
    // One iteration finds what is live at the head, and a second tells the body.
    const head = iteration(iteration(0n));
    this.#after.set(node, head);
    if ("right" in node) return this.#before(node.right, head);
    return node.type === "ForStatement" ? this.#before(node.init, head) : head;
  }

  #switch(node: Node<"SwitchStatement">, after: Live): Live {
    const target = { labels: [], breakable: true, afterBreak: after };
    const entries = this.#within(target, () => {
      let [next, any] = [after, after];
      for (const { consequent } of node.cases.toReversed()) {
        any |= next = this.#all(consequent, next);
      }
      return any;
    });
    const tests = node.cases.map(({ test }) => test);
    const hoisted = this.#hoisted(
      node.cases.flatMap((each) => each.consequent),
    );
    return this.#before(
      node.discriminant,
      this.#keeping(entries, () => this.#all(tests, hoisted)),
    );
  }

  #try({ block, handler, finalizer }: Node<"TryStatement">, after: Live): Live {
    // A `finally` may go on to wherever a jump that it interrupts was going.
    const onward = this.#targets.reduce(
      (live, each) => live | each.afterBreak | (each.afterContinue ?? 0n),
      after,
    );
    const cleanup = finalizer ? this.#before(finalizer, onward) : 0n;
    if (finalizer) after = cleanup;
    return this.#keeping(cleanup, () => {
      const caught = handler ? this.#before(handler, after) : 0n;
      return this.#keeping(caught, () => this.#before(block, after));
    });
  }
}

type Loop = Node<
  | "WhileStatement"
  | "DoWhileStatement"
  | "ForStatement"
  | "ForInStatement"
  | "ForOfStatement"
>;

function union(a: Live, b: Live): Live {
  return a | b;
}
