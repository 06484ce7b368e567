// Which variable each name means, as eslint-scope finds it, arranged by the scopes
// that the instrumented code will make.

import { analyze, type Reference, type Variable } from "eslint-scope";
import { isFunction, lineOf, type Node, refuse, type Tree } from "./syntax.ts";
import type { Binding, FunctionInfo, ScopeInfo } from "./unit.ts";

const BLOCKS =
  /^(?:Program|BlockStatement|For(?:In|Of)?Statement|SwitchStatement|CatchClause)$/;

export class Scopes {
  readonly scopes: ScopeInfo[] = [];
  readonly functions: FunctionInfo[] = [];
  readonly globals = new Set<string>();
  borrowsThis = false;

  readonly #tree: Tree;
  readonly #topLevel: Node;
  readonly #references = new Map<Node, Reference>();
  readonly #sloppy = new Set<Node>();
  readonly #scopes = new Map<Node, ScopeInfo>();
  readonly #functions = new Map<Node, FunctionInfo>();
  readonly #bindings = new Map<Node, Binding>();
  readonly #byName = new Map<string, Binding>();
  /** The nodes around the one being visited, the innermost last. */
  readonly #around: Node[] = [];

  /** `topLevel` is the node whose variables are a module's own. */
  constructor(tree: Tree, topLevel: Node) {
    this.#tree = tree;
    this.#topLevel = topLevel;
    const manager = analyze(tree.root as never, {
      ecmaVersion: 2022,
      sourceType: tree.isModule ? "module" : "script",
      fallback: "iteration",
    });
    for (const scope of manager.scopes) {
      if (!scope.isStrict) this.#sloppy.add(scope.block as Node);
      for (const reference of scope.references) {
        this.#references.set(reference.identifier as Node, reference);
      }
    }
    this.#visit(tree.root);
    this.#refuseLeakingFunctions();
  }

  /** Of a node that opens a scope. A field's initialiser has its `PropertyDefinition`'s. */
  scopeOf(node: Node): ScopeInfo {
    return this.#scopes.get(node)!;
  }

  functionOf(node: Node): FunctionInfo {
    return this.#functions.get(node)!;
  }

  /** Of an identifier, `this`, `super` or `new.target`. */
  bindingOf(node: Node): Binding | undefined {
    return this.#bindings.get(node);
  }

  isGlobal(node: Node): boolean {
    return this.#references.get(node)?.resolved === null;
  }

  /** Whether an identifier is assigned to. */
  isWrite(node: Node): boolean {
    return this.#references.get(node)?.isWrite() ?? false;
  }

  /** Of a function, or of a `this` by the function that it belongs to. */
  isStrict(node: Node): boolean {
    return !this.#sloppy.has(node);
  }

  /** A variable of a scope, if any code refers to it. */
  find(scope: ScopeInfo, name: string): Binding | undefined {
    return this.#byName.get(`${scope.id} ${name}`);
  }

  /** A variable of a module, which is made if nothing but an export refers to it. */
  exported(name: string): Binding {
    const { root } = this.#tree;
    return this.#bind(root, name, root, false);
  }

  #visit(node: Node): void {
    const callable = opensFrame(node) || isClass(node);
    if (callable) {
      const { length: id } = this.functions;
      this.functions.push({ id, reads: new Set(), usesHome: false });
      this.#functions.set(node, this.functions[id]);
    }
    if (opensFrame(node) || BLOCKS.test(node.type)) {
      const { length: id } = this.scopes;
      const topLevel = node === this.#topLevel;
      this.scopes.push({ id, bindings: [], topLevel, shared: false });
      this.#scopes.set(node, this.scopes[id]);
    }
    this.#resolve(node);
    this.#around.push(node);
    if (isFunction(node) && node.type !== "ArrowFunctionExpression") {
      this.functionOf(node).self = this.#bind(node, "this", node, false);
    }
    for (const child of this.#tree.children(node)) {
      // A computed key is evaluated outside the initialiser's scope.
      const outside = node.type === "PropertyDefinition" && child === node.key;
      if (outside) this.#around.pop();
      this.#visit(child);
      if (outside) this.#around.push(node);
    }
    this.#around.pop();
  }

  #resolve(node: Node): void {
    if (node.type === "WithStatement") refuse(node, "a with statement");
    if (node.type === "ThisExpression" || node.type === "Super") {
      return this.#resolveImplicit(node, "this");
    }
    if (node.type === "MetaProperty" && node.meta.name === "new") {
      return this.#resolveImplicit(node, "new.target");
    }
    const reference = this.#references.get(node);
    if (!reference || node.type !== "Identifier") return;
    const variable = reference.resolved;
    if (!variable) return void this.globals.add(node.name);

    let owner: Node | undefined = variable.scope.block as Node;
    if (variable.scope.type === "class") {
      // Nothing outside its methods can read a class's inner name for us.
      owner = this.#around.slice(this.#around.indexOf(owner)).find(opensFrame);
      if (!owner) return;
      this.functionOf(owner).usesHome = true;
    }
    const declared = (variable.identifiers[0] ?? node) as Node;
    const binding = this.#bind(owner, node.name, declared, isMutable(variable));
    this.#use(node, binding, owner, reference.isRead());
  }

  #resolveImplicit(node: Node, name: string): void {
    const owner = this.#around.findLast((each) =>
      opensFrame(each) && each.type !== "ArrowFunctionExpression"
    );
    if (!owner) return void (this.borrowsThis = true);
    if (node.type === "Super") this.functionOf(owner).usesHome = true;
    if (!this.isStrict(owner)) this.#sloppy.add(node);
    this.#use(node, this.#bind(owner, name, node, false), owner, true);
  }

  #bind(owner: Node, name: string, declared: Node, mutable: boolean): Binding {
    const scope = this.scopeOf(owner);
    let binding = this.find(scope, name);
    if (!binding) {
      const index = scope.bindings.length;
      binding = { name, line: lineOf(declared), scope, index, mutable };
      scope.bindings.push(binding);
      this.#byName.set(`${scope.id} ${name}`, binding);
    }
    return binding;
  }

  #use(node: Node, binding: Binding, owner: Node, reads: boolean): void {
    this.#bindings.set(node, binding);
    for (let i = this.#around.length - 1; this.#around[i] !== owner; i--) {
      const closure = this.#functions.get(this.#around[i]);
      if (!closure) continue;
      if (reads) closure.reads.add(binding);
      if (binding.mutable) binding.scope.shared = true;
    }
  }

  /** In sloppy code a function in a block is visible outside it, unknown to eslint-scope. */
  #refuseLeakingFunctions(): void {
    for (const node of this.#functions.keys()) {
      if (node.type !== "FunctionDeclaration" || this.isStrict(node)) continue;
      if (isFunction(this.#tree.parent(this.#tree.parent(node)))) continue;
      if (!this.globals.has(node.id!.name)) continue;
      refuse(node, "a function that is used outside its block");
    }
  }
}

export function opensFrame(node: Node): boolean {
  return isFunction(node) || node.type === "StaticBlock" ||
    node.type === "PropertyDefinition" ||
    (node.type === "Program" && node.sourceType === "module");
}

export function isClass(
  node: Node,
): node is Node<"ClassDeclaration" | "ClassExpression"> {
  return node.type === "ClassDeclaration" || node.type === "ClassExpression";
}

function isMutable({ references, defs }: Variable): boolean {
  return references.some((each) => each.isWrite() && !each.init) ||
    defs.some((each) => each.type === "Variable" && each.parent.kind === "var");
}
