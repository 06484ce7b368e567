// Rules for statements: each scope is announced, and what the engine remembers
// between statements (a loop's iterator, a jump under `finally`) gets a temporary.

import type { Emitter, Rules } from "./emitter.ts";
import type { Node } from "./syntax.ts";

/** Statements, after the code that announces the functions which they declare. */
export function statements(e: Emitter, nodes: readonly Node[]): string {
  const announced = hoisted(e, nodes).map((each) => `${each};`);
  return announced.join("") + nodes.map(e.print).join("");
}

export function hoisted(e: Emitter, nodes: readonly Node[]): string[] {
  const declarations = nodes
    .map((node) => "declaration" in node ? node.declaration : node)
    .filter((node) => node?.type === "FunctionDeclaration");
  // Of two with one name, the later counts.
  const byName = new Map(
    declarations.map((node) => [node.id?.name ?? "$$default", node]),
  );
  return [...byName].map(([name, node]) =>
    `${e.scope}.closure(${
      node.id
        ? name
        : `({}).constructor.defineProperty(${name}, "name", { value: "default" })`
    }, ${e.closure(node)})`
  );
}

function declare(name: string | undefined, made: string): string {
  return name ? `const ${name} = ${made};` : "";
}

function iteration(e: Emitter, body: Node, opening = ""): string {
  return `{ ${opening}${e.scope}.iteration(${body.start}, ${e.temps}); ${
    e.print(body)
  } }`;
}

function forEach(
  e: Emitter,
  node: Node<"ForInStatement" | "ForOfStatement">,
): string {
  const items = e.value(node.right);
  const cursor = e.temp();
  const method = node.type === "ForInStatement" ? "enumerate" : "iterate";
  return `for (${e.unlisted(node.left)} of ${cursor} = ${
    e.at(node, method, [items])
  }) ${
    e.inScope(
      node,
      (name, made) => iteration(e, node.body, declare(name, made)),
    )
  }`;
}

/** Notes in every `try` around a jump which jump it is, and a `return`'s value. */
function leaving(e: Emitter, node: Node, value = ""): string {
  return `${e.frame.completions.join(" = ")} = [${node.start}, ${value}]`;
}

function jump(e: Emitter, node: Node): string | undefined {
  if (e.frame.completions.length === 0) return undefined;
  return `{ ${leaving(e, node)}; ${e.tree.splice(node, e.print)} }`;
}

export const STATEMENTS: Rules = {
  BlockStatement: (e, node) =>
    e.inScope(
      node,
      (name, made) => `{ ${declare(name, made)}${statements(e, node.body)} }`,
    ),
  WhileStatement: (e, { test, body }) =>
    `while ${e.value(test)} ${iteration(e, body)}`,
  DoWhileStatement: (e, { test, body }) =>
    `do ${iteration(e, body)} while ${e.value(test)};`,
  ForStatement: (e, node) =>
    e.inScope(node, (name, made) => {
      const { init, test, update, body } = node;
      let first = init ? e.print(init) : "";
      if (name && init?.type === "VariableDeclaration") {
        first = `${init.kind} ${name} = ${made}, ${
          init.declarations.map(e.print)
        }`;
      }
      // Each iteration has variables of its own, copied before the update.
      const perIteration = name &&
        (init as Node<"VariableDeclaration">).kind === "let";
      const renew = perIteration ? `${name} = ${made}, ` : "";
      const check = renew + (test ? e.value(test) : "true");
      const advance = update
        ? (e.mayStep(update) || /=>|function/.test(e.tree.source(update))
          ? renew
          : "") + e.value(update)
        : "";
      return `for (${first}; ${check}; ${advance}) ${iteration(e, body)}`;
    }),
  ForInStatement: forEach,
  ForOfStatement: forEach,
  SwitchStatement(e, node) {
    const tests = node.cases.map(({ test }) => test ?? null);
    const subject = e.hold(e.value(node.discriminant), tests);
    return e.inScope(node, (name, made) => {
      const declared = hoisted(
        e,
        node.cases.flatMap((each) => each.consequent),
      );
      // Only a case's test can run first and yet be inside the scope.
      const opening = name
        ? `case (${[`${name} = ${made}`, ...declared, "$$t"]}):`
        : "";
      const cases = node.cases.map(e.print).join("");
      return `{ ${
        name ? `let ${name};` : ""
      } switch (${subject}) { ${opening} ${cases} } }`;
    });
  },
  TryStatement(e, { block, handler, finalizer }) {
    const attempt = () =>
      handler ? `try ${e.print(block)} ${e.print(handler)}` : e.print(block);
    if (!finalizer) return attempt();
    const how = e.temp();
    const completions = [...e.frame.completions, how];
    return `try { ${how} = 0; ${
      e.inFrame({ completions }, attempt)
    } ${how} = 0; }` +
      ` catch ($$e) { ${how} = [-1, $$e]; throw $$e; }` +
      ` finally { if (${e.scope}.running) ${e.print(finalizer)} }`;
  },
  CatchClause(e, node) {
    const rethrow = `${e.scope}.caught();`;
    if (!node.param) return `catch { ${rethrow} ${e.print(node.body)} }`;
    const param = e.unlisted(node.param);
    const body = e.inScope(
      node,
      (name, made) => declare(name, made) + e.print(node.body),
    );
    return `catch (${param}) { ${rethrow} ${body} }`;
  },
  ReturnStatement(e, node) {
    const value = node.argument ? e.value(node.argument) : "undefined";
    return e.frame.completions.length === 0
      ? `return ${value};`
      : `return (${leaving(e, node, value)})[1];`;
  },
  BreakStatement: jump,
  ContinueStatement: jump,
};
