// The state of one instrumentation, which the rules for each kind of node share.
//
// Instrumented code has three kinds of name of its own: `$$s0`, `$$s1`… are its
// scopes, whose methods are in javascript/exact/scope.ts; `$$t` is the frame's array of
// temporaries; and `$$m` links a module to the others.

import { CounterUses } from "./counters.ts";
import type { Liveness } from "./liveness.ts";
import { opensFrame, type Scopes } from "./scopes.ts";
import {
  isFunction,
  lineOf,
  type Node,
  onLineOf,
  refuse,
  type Tree,
} from "./syntax.ts";
import type {
  Binding,
  Import,
  LateImport,
  ScopeInfo,
  SiteInfo,
} from "./unit.ts";

/** How to print some kinds of node. `undefined` leaves one as it is, but for its children. */
export type Rules = {
  [Type in Node["type"]]?: (e: Emitter, node: Node<Type>) => string | undefined;
};

/** The function whose code is being printed. */
export interface Frame {
  /** Missing where the state is not listed, as in patterns. */
  readonly liveness: Liveness | undefined;
  readonly strict: boolean;
  /** The temporaries that say how each `try` around the code is being left. */
  readonly completions: readonly string[];
}

const CALLS = /^(?:Call|New|TaggedTemplate|Yield|Import)Expression$/;

export class Emitter {
  readonly sites: (SiteInfo | undefined)[] = [undefined];
  readonly counters: CounterUses;
  readonly imports: Import[] = [];
  readonly lateImports: LateImport[] = [];
  readonly exported: Binding[] = [];
  /** Whether comparisons are reported too, as they may be of random numbers. */
  readonly hasChance: boolean;
  /** What stands for each imported name. */
  readonly imported = new Map<Binding, string>();
  frame: Frame;
  /** How many temporaries are in use. */
  temps = 0;

  readonly #rules: Rules;
  readonly #open: ScopeInfo[] = [];

  constructor(readonly tree: Tree, readonly scopes: Scopes, rules: Rules) {
    this.#rules = rules;
    this.hasChance = /random/i.test(tree.text);
    this.counters = new CounterUses(tree, scopes);
    this.frame = {
      liveness: undefined,
      strict: tree.isModule,
      completions: [],
    };
  }

  print = (node: Node): string => {
    const { temps } = this;
    const text = this.#rules[node.type]?.(this, node as never) ??
      this.tree.splice(node, this.print);
    this.temps = temps;
    return /Statement|Declaration/.test(node.type)
      ? onLineOf(node) + text
      : text;
  };

  /** Prints an expression so that it can stand anywhere. */
  value(node: Node): string {
    return `(${this.print(node)})`;
  }

  /** The name of the innermost scope. */
  get scope(): string {
    return `$$s${this.#open.at(-1)?.id ?? ""}`;
  }

  /** Takes a temporary, which is given back when the current node is printed. */
  temp(): string {
    return `$$t[${this.temps++}]`;
  }

  /** Keeps an operand in sight while the nodes after it run. */
  hold(text: string, later: readonly (Node | null)[]): string {
    return later.some((node) => node && this.mayStep(node))
      ? `(${this.temp()} = ${text})`
      : text;
  }

  /** Whether a frame can be at a site inside this node. */
  mayStep(node: Node): boolean {
    return this.#contains(
      node,
      (type) => type === "MemberExpression" || CALLS.test(type),
    );
  }

  mayCall(node: Node): boolean {
    return this.#contains(node, (type) => CALLS.test(type));
  }

  /** A call of the scope's `method`, with the site that `node` is as its first argument. */
  at(node: Node, method: string, args: string[], more?: SiteNotes): string {
    const site = this.site(node, more);
    return `(${onLineOf(node)}${this.scope}.${method}(${[site, ...args]}))`;
  }

  site(node: Node, more?: SiteNotes): number {
    const { liveness } = this.frame;
    const live = liveness?.after(node).filter((each) => this.#sees(each));
    const { temps } = this;
    return this.sites.push({
      line: lineOf(node),
      column: this.tree.keepsColumns ? node.loc!.start.column : undefined,
      live,
      temps,
      loop: liveness && this.#loopAround(node),
      ...more,
    }) - 1;
  }

  /** Prints inside a scope. `print` gets the scope's name and the code that makes it. */
  inScope(
    node: Node,
    print: (name: string | undefined, made: string) => string,
  ): string {
    const scope = this.scopes.scopeOf(node);
    const ownFrame = opensFrame(node) || node.type === "Program";
    if (!ownFrame && scope.bindings.length === 0) return print(undefined, "");
    const reader = readerOf(
      scope.bindings.map((each) => this.imported.get(each) ?? each.name),
      scope.bindings.map((each) => each.mutable && !this.imported.has(each)),
    );
    const made = opensFrame(node)
      ? `enter(${scope.id}, ${reader}, ${this.scopes.functionOf(node).id})`
      : `block(${scope.id}, ${reader})`;
    const outer = this.scope;
    this.#open.push(scope);
    const text = print(this.scope, `${outer}.${made}`);
    this.#open.pop();
    return text;
  }

  inFrame(changes: Partial<Frame>, print: () => string): string {
    const { frame, temps } = this;
    this.frame = { ...frame, ...changes };
    const text = print();
    this.frame = frame;
    this.temps = temps;
    return text;
  }

  /** Prints code around which the engine keeps state that no site can list. */
  unlisted(node: Node): string {
    return this.inFrame({ liveness: undefined }, () => this.print(node));
  }

  /** The id of a function or class that is made here. */
  closure(node: Node): number {
    const { id, reads } = this.scopes.functionOf(node);
    if ([...reads].every((each) => this.#sees(each))) return id;
    return refuse(node, "a default value that closes over a name beside it");
  }

  #loopAround(node: Node): number | undefined {
    let loop: number | undefined;
    for (let at = node; !opensFrame(at); at = this.tree.parent(at)) {
      if (/^(?:For|While|DoWhile)/.test(at.type)) loop = at.start;
    }
    return loop;
  }

  #sees({ scope }: Binding): boolean {
    return this.#open.includes(scope);
  }

  #contains(node: Node, test: (type: string) => boolean): boolean {
    return test(node.type) || (!isFunction(node) &&
      this.tree.children(node).some((child) => this.#contains(child, test)));
  }
}

type SiteNotes = Pick<SiteInfo, "callee" | "sizesTimeout">;

/** The code of a `Reader` of these expressions, of which some can be set. */
export function readerOf(
  expressions: readonly string[],
  settable: readonly boolean[],
): string {
  const cases = expressions.map((each, i) =>
    `case ${i}: return ${each};` +
    (settable[i] ? ` case ${~i}: return ${each} = $$v;` : "")
  );
  return `($$i, $$v) => { switch ($$i) { ${cases.join(" ")} } }`;
}
