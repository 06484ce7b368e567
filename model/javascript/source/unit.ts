// What instrumenting a text yields: code that reports to a runtime, and tables that
// give meaning to the numbers in its reports.

/** A variable that some code refers to. `this` and `arguments` are variables too. */
export interface Binding {
  readonly name: string;
  readonly line: number;
  readonly scope: ScopeInfo;
  /** What the scope's reader takes to give its value. */
  readonly index: number;
  readonly mutable: boolean;
  /** Its index in `Unit.counters`, if the code adds to it. */
  counter?: number;
}

export interface ScopeInfo {
  readonly id: number;
  readonly bindings: Binding[];
  /** Whether it holds a module's own variables. */
  readonly topLevel: boolean;
  /** Whether closures share a mutable variable of it, so that its identity matters. */
  shared: boolean;
}

/** A function or a class. */
export interface FunctionInfo {
  readonly id: number;
  /** The variables outside it that it may read. */
  readonly reads: Set<Binding>;
  /** Whether it reaches its class or object, by name or through `super`. */
  usesHome: boolean;
  generator?: "simple" | "with defaults";
  async?: "function" | "generator";
  /** Its source before it was instrumented, with types stripped and async code lowered. */
  text?: string;
  /** Whether it has no statement. */
  empty?: boolean;
  /** Its own `this`, which a constructor returns even if it never reads it again. */
  self?: Binding;
  /** Of a class: the function that `new` enters. */
  construct?: FunctionInfo;
  /** Of a class: its instances' and its own private fields, as `Unit.counters` has them. */
  fields?: (number | undefined)[];
  staticFields?: (number | undefined)[];
}

/** A place at which a frame can be while other code runs. */
export interface SiteInfo {
  readonly line: number;
  readonly column?: number;
  /** The variables that may be read afterwards. It is missing where the state is not listed. */
  readonly live?: readonly Binding[];
  /** How many of the frame's temporaries hold operands that are still needed. */
  readonly temps: number;
  /** Where its function's outermost loop around it begins, if there is one. */
  readonly loop?: number;
  /** The callee's text, for the error if it is no function. */
  readonly callee?: string;
  /** Whether the result goes into a timeout and nowhere else. */
  readonly sizesTimeout?: boolean;
}

/** A variable or property that the code adds to. */
export interface CounterInfo {
  readonly name: string;
  readonly line: number;
  /** Whether it stands for every public property of this name. */
  readonly property: boolean;
  /** Whether some use of it is only printed, and so is not reported. */
  isPrinted?: boolean;
}

export interface Unit {
  /** Evaluates to a function of the outermost scope, and of `ModuleLink` for a module. */
  readonly code: string;
  readonly functions: readonly FunctionInfo[];
  readonly scopes: readonly ScopeInfo[];
  /** Site 0 is `undefined`: it stands for calls that the engine makes. */
  readonly sites: readonly (SiteInfo | undefined)[];
  readonly counters: readonly CounterInfo[];
  /** The keys that its patterns read unseen, or `"all"`. */
  readonly destructured: ReadonlySet<string> | "all";
  /** The globals that it names. */
  readonly globals: ReadonlySet<string>;
  /** What it imports before it runs, and what it may import or require later. */
  readonly imports: readonly Import[];
  readonly lateImports: readonly LateImport[];
  /** The variables that it exports. */
  readonly exported: readonly Binding[];
  /** Whether it has a top-level `await`. */
  readonly isAsync: boolean;
  /** Whether it says `this` outside any function of its own. */
  readonly borrowsThis: boolean;
}

export interface LateImport {
  readonly specifier: string;
  readonly how: "import" | "require";
}

export interface Import {
  readonly specifier: string;
  /** Whether the module passes on exports of this import. */
  readonly reexported: boolean;
  /** The exports that it must have. */
  readonly names: readonly string[];
}
