// Syntax trees, and printing them by copying the text between the nodes that change.

import { type AnyNode, parse as acornParse, type Program } from "acorn";
import { Unsupported } from "../../errors.ts";

export type Node<Type extends AnyNode["type"] = AnyNode["type"]> = Extract<
  AnyNode,
  { type: Type }
>;

export type FunctionNode = Node<
  "FunctionDeclaration" | "FunctionExpression" | "ArrowFunctionExpression"
>;

/** A parsed text. */
export class Tree {
  readonly root: Program;
  readonly #children = new Map<Node, Node[]>();
  readonly #parents = new Map<Node, Node>();

  /**
   * Throws acorn's `SyntaxError`. A text that has been rewritten comes with its `originals`:
   * by the `squeezed` text of each function and class, the one that it was written with.
   */
  constructor(
    readonly text: string,
    readonly isModule: boolean,
    readonly originals?: ReadonlyMap<string, string>,
  ) {
    this.root = acornParse(text, {
      ecmaVersion: "latest",
      sourceType: isModule ? "module" : "script",
      allowImportExportEverywhere: false,
      allowReturnOutsideFunction: !isModule,
      locations: true,
      ranges: true,
    });
    this.#index(this.root);
  }

  get keepsColumns(): boolean {
    return !this.originals;
  }

  get nodes(): Iterable<Node> {
    return this.#children.keys();
  }

  /** In the order of the text. */
  children(node: Node): readonly Node[] {
    return this.#children.get(node)!;
  }

  parent(node: Node): Node {
    return this.#parents.get(node)!;
  }

  source({ start, end }: Node): string {
    return this.text.slice(start, end);
  }

  /** The text that a function or a class was written with. */
  original(node: Node): string {
    return this.originals?.get(squeezed(this.source(node))) ??
      this.source(node);
  }

  /** The node's text, with each child replaced by what `print` makes of it. */
  splice(node: Node, print: (child: Node) => string): string {
    let text = "";
    let at = node.start;
    for (const child of this.children(node)) {
      text += this.text.slice(at, child.start) + print(child);
      at = child.end;
    }
    text += this.text.slice(at, node.end);
    // What follows may now open with a bracket, which would carry a statement on.
    return this.#endsInSemicolon(node) && this.text[node.end - 1] !== ";"
      ? `${text};`
      : text;
  }

  #endsInSemicolon(node: Node): boolean {
    if (node.type !== "VariableDeclaration") return TERMINATED.test(node.type);
    const parent = this.parent(node);
    return !parent.type.startsWith("For") ||
      (parent as Node<"ForStatement">).body === node;
  }

  #index(node: Node): void {
    const all = Object.values(node).flat().filter(isNode)
      .sort((a, b) => a.start - b.start || b.end - a.end);
    // A shorthand's key lies inside its value.
    const children = node.type === "Property" && node.shorthand
      ? [node.value]
      : all.filter((child, i) => child.start !== all[i - 1]?.start);
    this.#children.set(node, children);
    for (const child of children) {
      this.#parents.set(child, node);
      this.#index(child);
    }
  }
}

/** Throws the `SyntaxError` of a module if the text is neither a module nor a script. */
export function parse(text: string): Tree {
  try {
    return new Tree(text, true);
  } catch (error) {
    try {
      return new Tree(text, false);
    } catch {
      throw error;
    }
  }
}

const TERMINATED =
  /^(?:(?:Expression|Return|Throw|Break|Continue|DoWhile|Debugger)Statement|PropertyDefinition|(?:Import|ExportAll)Declaration)$/;

function isNode(value: unknown): value is Node {
  return typeof (value as Node | null)?.type === "string";
}

export function isFunction(node: Node): node is FunctionNode {
  return node.type.includes("Function");
}

export function lineOf(node: Node): number {
  return node.loc!.start.line;
}

export function refuse(node: Node, what: string): never {
  throw new Unsupported(what, lineOf(node));
}

/** The name of a property that is not computed. */
export function keyName(key: Node): string {
  if (key.type === "PrivateIdentifier") return `#${key.name}`;
  return key.type === "Identifier"
    ? key.name
    : String((key as Node<"Literal">).value);
}

/** Asks that what follows be on the node's line. Put it where a newline is harmless. */
export function onLineOf(node: Node): string {
  return `\0${lineOf(node)}\0`;
}

/** A text without its white space, and without the requests of `onLineOf`. */
export function squeezed(text: string): string {
  return text.replace(/\0\d+\0|\s/g, "");
}

/** Grants the requests of `onLineOf`, so that stack traces show the original lines. */
export function alignLines(text: string): string {
  let line = 1;
  return text.replace(/\0(\d+)\0|\n/g, (match, wanted) => {
    const missing = match === "\n" ? 1 : Math.max(wanted - line, 0);
    line += missing;
    return "\n".repeat(missing);
  });
}
