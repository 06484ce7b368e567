// Rewrites `async` and `using` as plainer code. The engine keeps their state where
// nothing can look at it, and runs their continuations when it likes. As generators
// and `try` blocks they are visible, and run on the checker's own event loop.
//
// The names that begin with `$$` are the helpers in runtime/parts/.

import {
  alignLines,
  type FunctionNode,
  isFunction,
  type Node,
  onLineOf,
  refuse,
  squeezed,
  Tree,
} from "./syntax.ts";

/** Returns the tree itself if there is nothing to lower. */
export function lower(tree: Tree): Tree {
  const needed = [...tree.nodes].some((node) =>
    isUsing(node) || node.type === "AwaitExpression" ||
    (isFunction(node) && node.async) ||
    (node.type === "ForOfStatement" && node.await)
  );
  if (!needed) return tree;
  const { print, originals } = new Lowering(tree);
  return new Tree(alignLines(print(tree.root)), tree.isModule, originals);
}

class Lowering {
  /** See `Tree`. */
  readonly originals = new Map<string, string>();
  readonly #tree: Tree;

  constructor(tree: Tree) {
    this.#tree = tree;
  }

  print = (node: Node): string => {
    const text = this.#lowered(node) ?? this.#tree.splice(node, this.print);
    if (/Function|^Class[DE]|^MethodDefinition|^Property$/.test(node.type)) {
      this.originals.set(squeezed(text), this.#tree.source(node));
    }
    return node.type.endsWith("Statement") ? onLineOf(node) + text : text;
  };

  #lowered(node: Node): string | undefined {
    if (isFunction(node)) return node.async ? this.#async(node) : undefined;
    switch (node.type) {
      case "MethodDefinition":
      case "Property":
        return this.#asyncMethod(node);
      case "AwaitExpression":
        return this.#await(node, this.print(node.argument));
      case "ReturnStatement": {
        const owner = this.#ownerOf(node);
        if (!node.argument || !owner?.async || !owner.generator) {
          return undefined;
        }
        return `return ${this.#await(node, this.print(node.argument))};`;
      }
      case "LabeledStatement":
        // The loop takes its labels inside what it is wrapped in.
        return isForAwait(unlabelled(node))
          ? this.print(unlabelled(node))
          : undefined;
      case "Identifier":
        return this.#isArguments(node) && this.#isBorrowed(node)
          ? this.#argumentsAt(node)
          : undefined;
      case "MetaProperty":
        return node.meta.name === "new" && this.#isBorrowed(node)
          ? "$$target"
          : undefined;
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
        return this.#usesSuperStandIn(node) ? "$$super" : undefined;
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
    const home = own.some(({ type }) => type === "Super") &&
        (node.type !== "ArrowFunctionExpression" ||
          !this.#usesSuperStandIn(node))
      ? "const $$super = $$superOf((key) => super[key], (key, value) => super[key] = value);"
      : "";
    if (node.type === "ArrowFunctionExpression") {
      // Its generator has an `arguments` and a `new.target` of its own.
      const borrowed = this.#isBorrowed(node) ? "" : [
        own.some((each) => this.#isArguments(each))
          ? "const $$arguments = arguments;"
          : "",
        own.some((each) =>
            each.type === "MetaProperty" && each.meta.name === "new"
          )
          ? "const $$target = new.target;"
          : "",
      ].join("");
      const bound = own.some(({ type }) => /^(This|Super)/.test(type));
      return `(${[...dummies, "...$$rest"]}) => { ${home}${borrowed}${
        start(bound ? "this" : "undefined", `[${[...dummies, "...$$rest"]}]`)
      } }`;
    }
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

  /** The nodes that share a function's `this`. */
  #ownNodes(node: Node): Node[] {
    return this.#tree.children(node).flatMap((child) =>
      hasOwnThis(child) ? [] : [child, ...this.#ownNodes(child)]
    );
  }

  /** The async functions around a node that share its `this`, the innermost first. */
  #asyncAround(node: Node): FunctionNode[] {
    const found = [];
    for (let at = this.#tree.parent(node); at; at = this.#tree.parent(at)) {
      if (isFunction(at) && at.async) found.push(at);
      if (hasOwnThis(at)) break;
    }
    return found;
  }

  /** Whether a node is in an async arrow function, which borrows from the function around it. */
  #isBorrowed(node: Node): boolean {
    return this.#asyncAround(node).some(({ type }) =>
      type === "ArrowFunctionExpression"
    );
  }

  #isArguments(node: Node): boolean {
    if (node.type !== "Identifier" || node.name !== "arguments") return false;
    const parent = this.#tree.parent(node);
    const isName = ("property" in parent && parent.property === node) ||
      ("key" in parent && parent.key === node);
    return !isName || (parent as Node<"Property">).computed;
  }

  #argumentsAt(node: Node): string {
    const parent = this.#tree.parent(node);
    return parent.type === "Property" && parent.shorthand
      ? "arguments: $$arguments"
      : "$$arguments";
  }

  /** A generator inside a method cannot say `super`, so it asks the method. */
  #usesSuperStandIn(node: Node): boolean {
    const parent = this.#tree.parent(node);
    const isAsync = this.#asyncAround(node).length > 0;
    if (
      isAsync && parent.type === "CallExpression" && parent.callee === node &&
      node.type === "Super"
    ) {
      refuse(node, "a call of super() in an async arrow function");
    }
    return isAsync;
  }

  #superCall({ callee, ...call }: Node<"CallExpression">): string | undefined {
    if (callee.type !== "MemberExpression" || callee.object.type !== "Super") {
      return undefined;
    }
    if (!this.#usesSuperStandIn(callee.object)) return undefined;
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
      this.#disposingAfter(node, rest, waits)
    } }`;
  }

  #using(node: Node<"VariableDeclaration">): string {
    const { type } = this.#tree.parent(node);
    if (
      type !== "BlockStatement" && type !== "StaticBlock" && type !== "Program"
    ) {
      refuse(node, "using outside a block");
    }
    const declarations = node.declarations.map(({ id, init }) =>
      `const ${this.print(id)} = ${this.#operand(init!)}; ${
        use(this.print(id), node.kind === "await using")
      }`
    );
    // This makes the module async, whose loader then awaits its resources.
    const marker = type === "Program" && node.kind === "await using"
      ? "if (false) $$await(0);"
      : "";
    return declarations.join("") + marker;
  }

  #forOf(node: Node<"ForOfStatement">): string | undefined {
    const { left } = node;
    if (!node.await && !isUsing(left)) return undefined;
    const right = this.#operand(node.right);
    let body = this.print(node.body);
    if (isUsing(left)) {
      const waits = left.kind === "await using";
      const name = this.print(left.declarations[0].id);
      body = this.#disposingAfter(node, use(name, waits) + body, waits);
      if (!node.await) return `for (const ${name} of ${right}) { ${body} }`;
      body = `const ${name} = $$item; ${body}`;
    } else {
      const binding = `${this.print(left)} = $$item`;
      body = `${
        left.type === "VariableDeclaration" ? binding : `(${binding})`
      }; ${body}`;
    }
    let labels = "";
    for (
      let at = this.#tree.parent(node);
      at.type === "LabeledStatement";
      at = this.#tree.parent(at)
    ) {
      labels += `${at.label.name}: `;
    }
    return `{ const $$loop = $$forAwait(${right}); try {` +
      ` ${labels}while (${
        this.#awaitAll(node, "$$loop.advance()")
      }) { const $$item = $$loop.item; ${body} }` +
      " } catch ($$error) { $$loop.failed = true; throw $$error; }" +
      ` finally { ${this.#awaitAll(node, "$$loop.close()")}; } }`;
  }

  #disposingAfter(node: Node, body: string, waits: boolean): string {
    const dispose = waits
      ? this.#awaitAll(node, "$$disposeAsync($$resources, $$thrown)")
      : "$$dispose($$resources, $$thrown)";
    return `const $$resources = []; let $$thrown; try { ${body} }` +
      ` catch ($$error) { $$thrown = [$$error]; } finally { ${dispose}; }`;
  }

  /** A module becomes a generator only later, so until then its `yield` is a call. */
  #await(node: Node, value: string): string {
    return this.#ownerOf(node) ? `(yield (${value}))` : `$$await((${value}))`;
  }

  #awaitAll(node: Node, steps: string): string {
    return this.#ownerOf(node) ? `(yield* ${steps})` : `$$awaitAll(${steps})`;
  }
}

function isForAwait(node: Node): boolean {
  return node.type === "ForOfStatement" && node.await;
}

function unlabelled(node: Node): Node {
  return node.type === "LabeledStatement" ? unlabelled(node.body) : node;
}

function hasOwnThis(node: Node): boolean {
  return (isFunction(node) && node.type !== "ArrowFunctionExpression") ||
    node.type === "PropertyDefinition" || node.type === "StaticBlock";
}

function isUsing(node: Node): node is Node<"VariableDeclaration"> & {
  kind: "using" | "await using";
} {
  return node.type === "VariableDeclaration" && node.kind.endsWith("using");
}

function use(name: string, waits: boolean): string {
  return `$$use($$resources, ${name}, ${waits});`;
}
