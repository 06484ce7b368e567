// Rewrites `async` and `using` as plainer code. The engine keeps their state where
// nothing can look at it, and runs their continuations when it likes. As generators
// and `try` blocks they are visible, and run on the checker's own event loop.
//
// The names that begin with `$$` are the helpers in platform/hosted/.

import {
  alignLines,
  type FunctionNode,
  isFunction,
  type Node,
  onLineOf,
  refuse,
  type Tree,
} from "./syntax.ts";

/** Returns the tree's own text if there is nothing to lower. */
export function lower(tree: Tree): string {
  const needed = [...tree.nodes].some((node) =>
    isUsing(node) || node.type === "AwaitExpression" ||
    (isFunction(node) && node.async) ||
    (node.type === "ForOfStatement" && node.await)
  );
  return needed ? alignLines(new Lowering(tree).print(tree.root)) : tree.text;
}

class Lowering {
  readonly #tree: Tree;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  print = (node: Node): string => {
    const text = this.#lowered(node) ?? this.#tree.splice(node, this.print);
    return node.type.endsWith("Statement") ? onLineOf(node) + text : text;
  };

  #lowered(node: Node): string | undefined {
    if (isFunction(node)) return node.async ? this.#async(node) : undefined;
    switch (node.type) {
      case "MethodDefinition":
      case "Property":
        return this.#asyncMethod(node);
      case "AwaitExpression":
        return this.#atTopLevel(node)
          ? `$$await((${this.print(node.argument)}))`
          : `(yield (${this.print(node.argument)}))`;
      case "YieldExpression":
        return this.#yield(node);
      case "BlockStatement":
      case "StaticBlock":
        return node.body.some(isUsing) ? this.#disposing(node) : undefined;
      case "VariableDeclaration":
        return isUsing(node) ? this.#using(node) : undefined;
      case "ForOfStatement":
        return this.#forOf(node);
      case "Super":
        return this.#inAsyncMethod(node) ? "$$super" : undefined;
      case "CallExpression":
        return this.#superCall(node);
    }
  }

  /** `head` is what stands before the parameters of a method. */
  #async(node: FunctionNode, head?: string): string {
    const required = node.params.findIndex(({ type }) =>
      type === "AssignmentPattern" || type === "RestElement"
    );
    // They keep the function's `length`.
    const dummies = node.params.slice(0, required < 0 ? undefined : required)
      .map((_, i) => `$$p${i}`);
    const body = node.body.type === "BlockStatement"
      ? this.print(node.body)
      : `{ return (${this.print(node.body)}); }`;
    const start = (self: string, args: string) =>
      `return ${node.generator ? "$$asyncGenerator" : "$$async"}(function* (${
        node.params.map(this.print).join(", ")
      }) ${body}, ${self}, ${args});`;

    const own = this.#ownNodes(node);
    if (node.type === "ArrowFunctionExpression") {
      if (own.some((n) => n.type === "Identifier" && n.name === "arguments")) {
        refuse(node, "arguments in an async arrow function");
      }
      const bound = own.some(({ type }) => /^(This|Super)/.test(type));
      return `(${[...dummies, "...$$rest"]}) => { ${
        start(bound ? "this" : "undefined", `[${[...dummies, "...$$rest"]}]`)
      } }`;
    }
    const home = own.some(({ type }) => type === "Super")
      ? "const $$super = $$superOf((key) => super[key]);"
      : "";
    return `${head ?? `function ${node.id?.name ?? ""}`}(${dummies}) { ${home}${
      start("this", "arguments")
    } }`;
  }

  #asyncMethod(
    node: Node<"MethodDefinition" | "Property">,
  ): string | undefined {
    const { value, key, computed } = node;
    if (node.type === "Property" && !node.method) return undefined;
    if (!isFunction(value) || !value.async) return undefined;
    const name = computed ? `[${this.print(key)}]` : this.print(key);
    const isStatic = node.type === "MethodDefinition" && node.static;
    return this.#async(value, (isStatic ? "static " : "") + name);
  }

  /** In an async generator, a bare `yield` now means `await`, so mark the real ones. */
  #yield(node: Node<"YieldExpression">): string | undefined {
    if (!this.#ownerOf(node)!.async) return undefined;
    const value = node.argument ? this.print(node.argument) : "undefined";
    return `(yield* ${node.delegate ? "$$yieldAll" : "$$yield"}((${value})))`;
  }

  #ownerOf(node: Node): FunctionNode | undefined {
    const parent = this.#tree.parent(node);
    return !parent || isFunction(parent) ? parent : this.#ownerOf(parent);
  }

  #atTopLevel(node: Node): boolean {
    return this.#ownerOf(node) === undefined;
  }

  /** The nodes that share a function's `this`. */
  #ownNodes(node: Node): Node[] {
    return this.#tree.children(node).flatMap((child) =>
      isFunction(child) && child.type !== "ArrowFunctionExpression"
        ? []
        : [child, ...this.#ownNodes(child)]
    );
  }

  /** A generator inside a method cannot say `super`, so it asks the method. */
  #inAsyncMethod(node: Node): boolean {
    let inAsyncArrow = false;
    for (let at = node; at; at = this.#tree.parent(at)) {
      if (at.type === "ArrowFunctionExpression") inAsyncArrow ||= at.async;
      else if (isFunction(at) && at.async) return true;
      else if (isFunction(at)) break;
    }
    return inAsyncArrow && refuse(node, "super in an async arrow function");
  }

  #superCall({ callee, ...call }: Node<"CallExpression">): string | undefined {
    if (callee.type !== "MemberExpression" || callee.object.type !== "Super") {
      return undefined;
    }
    if (!this.#inAsyncMethod(callee)) return undefined;
    const args = call.arguments.map((each) => `, ${this.#operand(each)}`);
    return `${this.print(callee)}${call.optional ? "?." : "."}call(this${
      args.join("")
    })`;
  }

  #operand(node: Node): string {
    const text = this.print(node);
    return node.type === "SequenceExpression" ? `(${text})` : text;
  }

  #disposing(node: Node<"BlockStatement" | "StaticBlock">): string {
    const isDirective = (each: Node) => "directive" in each;
    const [directives, rest] = [true, false].map((wanted) =>
      node.body.filter((each) => isDirective(each) === wanted)
        .map((each) => onLineOf(each) + this.print(each)).join("")
    );
    const waits = node.body.some((each) =>
      isUsing(each) && each.kind === "await using"
    );
    return `${node.type === "StaticBlock" ? "static " : ""}{ ${directives}${
      disposing(rest, waits)
    } }`;
  }

  #using(node: Node<"VariableDeclaration">): string {
    const { type } = this.#tree.parent(node);
    if (type !== "BlockStatement" && type !== "StaticBlock") {
      refuse(node, "using outside a block");
    }
    if (node.kind === "await using" && this.#atTopLevel(node)) {
      refuse(node, "await using outside a function");
    }
    const declarations = node.declarations.map(({ id, init }) =>
      use(this.print(id), this.#operand(init!), node.kind === "await using")
    );
    return declarations.join("");
  }

  #forOf(node: Node<"ForOfStatement">): string | undefined {
    const { left } = node;
    if (!node.await && !isUsing(left)) return undefined;
    if (this.#atTopLevel(node)) refuse(node, "such a loop outside a function");
    const right = this.#operand(node.right);
    let body = this.print(node.body);
    if (isUsing(left)) {
      const waits = left.kind === "await using";
      const name = this.print(left.declarations[0].id);
      body = disposing(use(name, "$$item", waits) + body, waits);
    } else {
      const binding = `${this.print(left)} = $$item`;
      body = `${
        left.type === "VariableDeclaration" ? binding : `(${binding})`
      }; ${body}`;
    }
    if (!node.await) return `for (const $$item of ${right}) { ${body} }`;
    if (this.#tree.parent(node).type === "LabeledStatement") {
      refuse(node, "a label on a for await loop");
    }
    return `{ const $$loop = $$forAwait(${right}); try {` +
      ` while (yield* $$loop.advance()) { const $$item = $$loop.item; ${body} }` +
      " } catch ($$error) { $$loop.failed = true; throw $$error; }" +
      " finally { yield* $$loop.close(); } }";
  }
}

function isUsing(node: Node): node is Node<"VariableDeclaration"> & {
  kind: "using" | "await using";
} {
  return node.type === "VariableDeclaration" && node.kind.endsWith("using");
}

function use(name: string, value: string, waits: boolean): string {
  return `const ${name} = $$use($$resources, ${value}, ${waits});`;
}

function disposing(body: string, waits: boolean): string {
  return `const $$resources = []; let $$thrown; try { ${body} }` +
    " catch ($$error) { $$thrown = [$$error]; } finally { " +
    (waits ? "yield* $$disposeAsync" : "$$dispose") +
    "($$resources, $$thrown); }";
}
