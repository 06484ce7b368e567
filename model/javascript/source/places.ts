// Rules for what can be read and assigned: variables and properties.

import type { Emitter, Rules } from "./emitter.ts";
import { keyName, type Node } from "./syntax.ts";

/** A variable or property, once its object and key have been evaluated. */
interface Place {
  /** Expressions that evaluate those, each followed by a comma. */
  readonly prepare: string;
  /** The `this` of a call through it. */
  readonly self: string;
  /** Does not report a counter's value as seen. */
  read(): string;
  write(site: Node, value: string): string;
}

/** `object` is the code for a member's object, if that has been printed already. */
export function placeOf(e: Emitter, node: Node, object?: string): Place {
  if (node.type !== "MemberExpression") return variable(e, node);
  const { property, computed } = node;
  if (node.object.type === "Super") {
    const key = e.temp();
    return {
      prepare: `this, ${key} = ${keyOf(e, node)}, `,
      self: "this",
      read: () => `${e.scope}.got(${key}, super[${key}])`,
      write: (_, value) =>
        `(${e.scope}.touched(this), super[${key}] = ${value})`,
    };
  }
  object ??= e.value(node.object);
  const self = e.temp();
  let prepare = `${self} = ${object}, `;
  if (property.type === "PrivateIdentifier") {
    const field = `${self}.${keyName(property)}`;
    const isAccessor = hasAccessor(e, node, property.name);
    const through = (site: Node, access: string) =>
      isAccessor ? e.at(site, "via", [`() => ${access}`]) : access;
    return {
      prepare,
      self,
      read: () => through(node, field),
      write(site, value) {
        if (!isAccessor) return `(${field} = ${value})`;
        const temp = e.temp();
        return `(${temp} = ${value}, ${through(site, `${field} = ${temp}`)})`;
      },
    };
  }
  let key = keyOf(e, node);
  if (computed) {
    const temp = e.temp();
    prepare += `${temp} = ${key}, `;
    key = temp;
  }
  const get = e.counters.named(node) === undefined ? "get" : "peek";
  return {
    prepare,
    self,
    read: () => e.at(node, get, [self, key]),
    write: (site, value) =>
      e.at(site, e.frame.strict ? "set" : "setQuietly", [self, key, value]),
  };
}

function variable(e: Emitter, node: Node): Place {
  const { name } = node as Node<"Identifier">;
  const common = { prepare: "", self: "undefined" };
  if (e.scopes.isGlobal(node)) {
    return {
      ...common,
      read: () =>
        name === "undefined" || name === "$$resources"
          ? name
          : `${e.scope}.global("${name}")`,
      write: (_, value) =>
        `${e.scope}.setGlobal("${name}", ${value}, ${e.frame.strict})`,
    };
  }
  const binding = e.scopes.bindingOf(node);
  const text = (binding && e.imported.get(binding)) ?? name;
  return {
    ...common,
    read: () =>
      binding?.scope.topLevel && text === name
        ? `($$s${binding.scope.id}.wasRead[${binding.index}] = true, ${name})`
        : text,
    // An import is a constant.
    write: (_, value) =>
      `(${text === name ? name : "(() => {}).name"} = ${value})`,
  };
}

function keyOf(e: Emitter, node: Node<"MemberExpression">): string {
  return node.computed ? e.value(node.property) : `"${keyName(node.property)}"`;
}

function hasAccessor(e: Emitter, node: Node, name: string): boolean {
  for (let at = node; at; at = e.tree.parent(at)) {
    if (at.type !== "ClassBody") continue;
    const member = at.body.find((each) =>
      "key" in each && each.key.type === "PrivateIdentifier" &&
      each.key.name === name
    );
    if (member) return "kind" in member && member.kind !== "method";
  }
  return false;
}

/** Prints a read or an update of a counter, leaving it to the caller to report the use. */
export function unobserved(e: Emitter, node: Node): string {
  const { temps } = e;
  const text = node.type === "UpdateExpression"
    ? update(e, node)
    : node.type === "AssignmentExpression"
    ? assignment(e, node)
    : read(e, node);
  e.temps = temps;
  return text;
}

function observed(e: Emitter, node: Node): string {
  const text = unobserved(e, node);
  const counter = e.counters.valueOf(node);
  if (counter === undefined || e.counters.isDiscarded(node)) return text;
  if (e.counters.isPrinted(node)) {
    e.counters.all[counter].isPrinted = true;
    return text;
  }
  return e.counters.isTested(node)
    ? `(${e.scope}.compared(${counter}, 0), ${text})`
    : `${e.scope}.seen(${counter}, ${text})`;
}

function read(e: Emitter, node: Node): string {
  const place = placeOf(e, node);
  return `(${place.prepare}${place.read()})`;
}

function update(e: Emitter, node: Node<"UpdateExpression">): string {
  const place = placeOf(e, node.argument);
  const counter = e.counters.named(node.argument);
  const got = place.read();
  const [now, old] = [e.temp(), e.temp()];
  const stored = counter === undefined
    ? now
    : `${e.scope}.counted(${counter}, ${old}, ${now})`;
  return `(${place.prepare}${now} = ${got}, ${old} = ${now}${node.operator}, ${
    place.write(node, stored)
  }, ${node.prefix ? now : old})`;
}

function assignment(e: Emitter, node: Node<"AssignmentExpression">): string {
  const { left, right, operator } = node;
  if (left.type.endsWith("Pattern")) {
    return `(${e.unlisted(left)} = ${e.value(right)})`;
  }
  const place = placeOf(e, left);
  const counter = e.counters.named(left);
  const seen = (text: string) =>
    counter === undefined ? text : `${e.scope}.seen(${counter}, ${text})`;
  const step = counter !== undefined && e.counters.stepOf(node);
  const write = (value: () => string) => {
    const { temps } = e;
    const text = value();
    e.temps = temps;
    return place.write(node, step ? text : reset(e, counter, text));
  };
  const binary = operator.slice(0, -1);

  if (step) {
    return `(${place.prepare}${
      write(() => {
        // While a call runs, the old value is a copy that no counter stands for.
        const got = e.mayCall(step.amount) ? seen(place.read()) : place.read();
        const old = e.temp();
        const amount = addend(e, step.amount, counter);
        return `${e.scope}.counted(${counter}, ${old} = ${got}, ${e.scope}.operate("${step.sign}", ${old}, ${amount}))`;
      })
    })`;
  }
  if (["&&", "||", "??"].includes(binary)) {
    return `(${place.prepare}${seen(place.read())} ${binary} ${
      write(() => e.value(right))
    })`;
  }
  const old = () =>
    binary ? `${e.hold(seen(place.read()), [right])} ${binary} ` : "";
  return `(${place.prepare}${write(() => old() + e.value(right))})`;
}

/** One counter that is added to another matters only if that one does. */
function addend(e: Emitter, node: Node, sum: number): string {
  const counter = e.counters.named(node);
  return counter === undefined
    ? e.value(node)
    : `${e.scope}.addedTo(${counter}, ${sum}, ${unobserved(e, node)})`;
}

function reset(e: Emitter, counter: number | undefined, value: string): string {
  return counter === undefined
    ? value
    : `${e.scope}.reset(${counter}, ${value})`;
}

/** Whether a node is a target in a pattern, or the head of a `for…of`. */
function isTarget(e: Emitter, node: Node): boolean {
  const parent = e.tree.parent(node);
  switch (parent.type) {
    case "ArrayPattern":
    case "RestElement":
      return true;
    case "Property":
      return parent.value === node &&
        e.tree.parent(parent).type === "ObjectPattern";
    case "AssignmentPattern":
    case "ForInStatement":
    case "ForOfStatement":
      return parent.left === node;
    default:
      return false;
  }
}

export const PLACES: Rules = {
  Identifier(e, node) {
    if (e.scopes.isGlobal(node) && e.scopes.isWrite(node)) {
      return `{ set to($$v) { ${variable(e, node).write(node, "$$v")} } }.to`;
    }
    if (e.scopes.isWrite(node)) return undefined;
    const isReference = e.scopes.bindingOf(node) || e.scopes.isGlobal(node);
    return isReference ? observed(e, node) : undefined;
  },
  // The code must not get the real global object by it.
  ThisExpression(e, node) {
    if (!e.scopes.bindingOf(node)) return `${e.scope}.global("globalThis")`;
    return e.scopes.isStrict(node) ? undefined : `${e.scope}.receiver(this)`;
  },
  MemberExpression(e, node) {
    if (!isTarget(e, node)) return observed(e, node);
    if (node.object.type === "Super") {
      return `super[${e.scope}.touched(this), ${keyOf(e, node)}]`;
    }
    return e.tree.splice(
      node,
      (child) =>
        child === node.object
          ? `${e.scope}.touched(${e.value(child)})`
          : e.print(child),
    );
  },
  UpdateExpression: observed,
  AssignmentExpression: observed,
  VariableDeclarator(e, { id, init }) {
    const target = e.unlisted(id);
    if (!init) return target;
    return `${target} = ${reset(e, e.counters.named(id), e.value(init))}`;
  },
};
