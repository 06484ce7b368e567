// The mistakes that people make in writing a variant, each with its mend. A slip fails whenever its
// line is reached, so it is bad input, and no fault of a schedule.

import { InputError } from "../../errors.ts";

const SIGNATURE = "unlock({ tail, me, node })";
const CALLS =
  "load, store, exchange, compareExchange, add, spinUntil, wait and notify";
const LOOK_UP = "node(me.next.load()).owner.store(1)";

/** The names that other languages and textbooks have for the calls on a cell. */
const ALIASES: [RegExp, string][] = [
  [
    /^(?:cas|cmpxchg|compare)/,
    "compareExchange(expected, value), which returns the old value and no boolean",
  ],
  [
    /^(?:swap|xchg|getandset|fetchandstore|testandset|exchange)/,
    "exchange(value)",
  ],
  [/^(?:fetch|getand|inc|sub|dec)/, "add(amount)"],
  [/^(?:get|read|value|load)/, "load()"],
  [/^(?:set|write|put|lazyset|store)/, "store(value)"],
  [/^(?:wake|signal|unpark|notify)/, "notify()"],
  [/^(?:park|sleep)/, "wait(expected)"],
  [/^(?:spin|wait|until)/, "spinUntil((value) => value !== 0)"],
];

const MEMBERS = {
  cell(key: string): string {
    if (["id", "next", "owner"].includes(key)) {
      return `a cell has no "${key}": it holds the id of a node. Look that up, as in ${LOOK_UP}`;
    }
    const name = key.toLowerCase().replaceAll("_", "");
    const [, call] = ALIASES.find(([alias]) => alias.test(name)) ?? [];
    return `a cell has no "${key}"; ${
      call ? `use ${call}` : `its calls are ${CALLS}`
    }`;
  },
  node: (key: string) =>
    `a node has no "${key}"; it has id, next and owner. Its flag is owner, which is 0 while it waits, so hand over with owner.store(1)`,
  lookUp: (key: string) =>
    `node has no "${key}": it is a function that finds a node by its id, as in ${LOOK_UP}. Your own node is me`,
};

/**
 * Freezes an object that a variant is given, and has `refuse` hear of each use of a member that
 * it lacks, and of each assignment.
 */
export function guarded<T extends object>(
  object: T,
  kind: keyof typeof MEMBERS,
  refuse: (problem: string) => never,
): T {
  const assign = (key: string) =>
    refuse(
      kind === "node" && key in { next: 0, owner: 0 }
        ? `${key} is a cell, and cannot be assigned; write ${key}.store(value)`
        : kind === "cell" && key === "value"
        ? "a cell cannot be assigned; use store(value)"
        : Object.hasOwn(object, key)
        ? `${key} cannot be assigned`
        : MEMBERS[kind](key),
    );
  const inherited = new Proxy(Object.getPrototypeOf(object), {
    get(base, key, receiver) {
      if (key === "valueOf" && kind === "cell") {
        refuse("a cell is no number; read it with load()");
      }
      // The language itself asks for these.
      const isUsual = typeof key === "symbol" || key in base ||
        key === "then" || key === "toJSON";
      return isUsual
        ? Reflect.get(base, key, receiver)
        : refuse(MEMBERS[kind](key));
    },
    set: (_, key) => assign(String(key)),
  });
  for (const [key, value] of kind === "node" ? Object.entries(object) : []) {
    Object.defineProperty(object, key, {
      get: () => value,
      set: () => assign(key),
    });
  }
  return Object.freeze(Object.setPrototypeOf(object, inherited));
}

/** What to write in place of a value that is no id and no integer. */
export function mendOfValue(value: unknown): string {
  if (typeof value === "boolean") return ". Write 1 for true and 0 for false";
  if (value === null) return '. The id 0 means "no node"';
  if (typeof value !== "object") return "";
  return "load" in value
    ? ". That is a cell; read it with load()"
    : "owner" in value
    ? ". That is a node; give its id"
    : "";
}

/** `parameters` is how many the variant's functions declare at most. */
export function mendOfThrown(
  thrown: string,
  parameters: number,
): string | undefined {
  const [, missing] = /^ReferenceError: (\S+) is not defined/.exec(thrown) ??
    [];
  if (missing) {
    return ["tail", "me", "node"].includes(missing)
      ? `Name ${missing} in the parameter, as in ${SIGNATURE}`
      : `Declare ${missing}; a variant is given only tail, me and node`;
  }
  if (!/^(?:Type|Reference)Error: /.test(thrown)) return undefined;
  if (/Assignment to constant/.test(thrown)) {
    return "Declare that variable with let";
  }
  if (/before initialization/.test(thrown)) {
    return "Declare that variable before its use, or give it another name";
  }
  if (/typed ?array/i.test(thrown)) {
    return "A cell has the calls of Atomics itself, as in tail.load()";
  }
  if (
    /on number|of undefined \(reading '(?:load|store|exchange|compareExchange|add|spinUntil|wait|notify)'/
      .test(thrown) || /is not a function/.test(thrown)
  ) {
    return parameters > 1
      ? positional()
      : `Only tail, and the next and owner of a node, are cells. load() gives the id of a node, so look that up, as in ${LOOK_UP}. The parameter is one object, as in ${SIGNATURE}`;
  }
}

function positional(): string {
  return `A variant's functions take one object, so put braces round the parameters, as in ${SIGNATURE}`;
}

/** For a variant that throws with no other thread running. */
export function failsAlone(problem: string, parameters: number): InputError {
  const mend = parameters > 1
    ? positional()
    : /of undefined/.test(problem)
    ? `The parameter is one object, as in ${SIGNATURE}`
    : "";
  return new InputError(mend ? `${problem}. ${mend}` : problem);
}

/** How to mend a file that has no `unlock` export, given the names that it declares and exports. */
export function mendOfExports(
  declared: readonly string[],
  exported: readonly string[],
): string | undefined {
  if (
    exported.includes("default") &&
    (declared.includes("unlock") || exported.length === 1)
  ) {
    return `It has a default export; export the function by its name, as in: export function ${SIGNATURE} { … }`;
  }
  if (declared.includes("unlock")) {
    return `It declares unlock; put "export" before that, as in: export function ${SIGNATURE} { … }`;
  }
  const other = exported.find((name) =>
    /^(?:release|unlock|(?:mcs|my)_?(?:unlock|release))/i.test(name)
  );
  return other &&
    `Did you mean "${other}"? Name it unlock, as in: export function ${SIGNATURE} { … }`;
}

/** A sentence for each part of a variant that its file declares, and does not export. */
export function warnOfUnexported(
  declared: readonly string[],
  exported: readonly string[],
): string[] {
  const effects = {
    lock: "the standard lock was checked in its place",
    waiting: "the standard lock spins",
  };
  return Object.entries(effects)
    .filter(([name]) =>
      declared.includes(name) && !exported.includes(name) &&
      !exported.includes("lock")
    )
    .map(([name, effect]) =>
      `The file declares ${name} and does not export it by that name, so ${effect}. Put "export" before it.`
    );
}
