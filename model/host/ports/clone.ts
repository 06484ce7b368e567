// Structured cloning, in two halves: `pack` makes a value into plain data that outlives its
// copy of the code, and `unpack` makes it again in another. The runtime's own cloning cannot
// see through the checker's views, nor keep track of which buffers are one.

import { Buffer } from "node:buffer";
import { types } from "node:util";
import { pools } from "../memory/buffers.ts";
import { ELEMENTS, shapeOf } from "../memory/element.ts";
import { isSharedBuffer, targetOf, watched } from "../memory/views.ts";
import type { Replacement, Simulation } from "../simulation.ts";
import { parseFrame } from "../../core/lines.ts";
import { roleOf } from "../../core/own_files.ts";

/** A primitive that JSON has, or else a tag and its fields. Objects are numbered as they are met. */
export type Packed =
  | string
  | boolean
  | null
  | number
  | readonly [tag: string, ...fields: Any[]];

// deno-lint-ignore no-explicit-any
type Any = any;

export interface Packing {
  /** Gives the number of the space for a shared buffer, found at `path` in the value. */
  share(buffer: SharedArrayBuffer, path: string): number;
  /** The ports that are transferred. */
  readonly ports?: readonly unknown[];
  onKeys?(keys: string[]): void;
}

const ERRORS = [
  "EvalError",
  "RangeError",
  "ReferenceError",
  "SyntaxError",
  "TypeError",
  "URIError",
];
const UNCLONEABLE =
  /^(?:Promise|Arguments|Weak\w+|\w*Generator|\w+ Iterator|Symbol|Module|URL|MessagePort)$/;

export function pack(
  simulation: Simulation,
  root: unknown,
  packing: Packing,
): Packed {
  const numbers = new Map<unknown, number>();
  const packValue = (value: unknown, path: string): Packed => {
    if (
      typeof value === "string" || typeof value === "boolean" || value === null
    ) return value;
    if (value === undefined) return ["undefined"];
    if (typeof value === "number" || typeof value === "bigint") {
      simulation.times.publish(value);
      const fitsJson = Number.isFinite(value) && !Object.is(value, -0);
      return fitsJson
        ? value as number
        : [typeof value, Object.is(value, -0) ? "-0" : `${value}`];
    }
    if (typeof value !== "object") throw uncloneable(String(value));
    if (numbers.has(value)) return ["again", numbers.get(value)];
    numbers.set(value, numbers.size);
    return packObject(value, path);
  };

  function packObject(value: Any, path: string): Packed {
    const inner = (each: unknown) => packValue(each, path);
    const port = packing.ports?.indexOf(value) ?? -1;
    if (port >= 0) return ["port", port];
    if (isSharedBuffer(value)) return ["shared", packing.share(value, path)];
    const shape = shapeOf(targetOf(value));
    if (
      ArrayBuffer.isView(targetOf(value)) &&
      (value.buffer as ArrayBuffer).resizable
    ) {
      simulation.doubt("posts a view of a buffer that can be resized");
    }
    if (shape) {
      return [
        "view",
        inner(shape.buffer),
        shape.offset,
        shape.length,
        shape.element.Type.name,
      ];
    }
    if (types.isDataView(value)) {
      return [
        "view",
        inner(value.buffer),
        value.byteOffset,
        value.byteLength,
        "DataView",
      ];
    }
    if (types.isArrayBuffer(value)) {
      if (value.detached) throw uncloneable("A detached ArrayBuffer");
      const most = value.resizable ? [value.maxByteLength] : [];
      return ["bytes", Buffer.from(value).toString("latin1"), ...most];
    }
    if (types.isMap(value)) {
      return [
        "map",
        ...[...Map.prototype.entries.call(value)].flat().map(inner),
      ];
    }
    if (types.isSet(value)) {
      return ["set", ...[...Set.prototype.values.call(value)].map(inner)];
    }
    if (types.isDate(value)) return ["date", inner(value.getTime())];
    if (types.isRegExp(value)) return ["pattern", value.source, value.flags];
    if (types.isBoxedPrimitive(value)) return ["boxed", inner(value.valueOf())];
    if (value instanceof DOMException) {
      return ["exception", value.message, value.name];
    }
    if (types.isNativeError(value)) {
      const cause = Object.hasOwn(value, "cause") ? [inner(value.cause)] : [];
      return [
        "error",
        value.name,
        `${value.message}`,
        usersFrames(value.stack),
        ...cause,
      ];
    }
    if (value instanceof WebAssembly.Memory && isSharedBuffer(value.buffer)) {
      return ["memory", inner(value.buffer)];
    }
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (
      UNCLONEABLE.test(kind) ||
      types.isProxy(value) && !simulation.seeThrough.has(value)
    ) {
      throw uncloneable(`#<${kind}>`);
    }
    if (kind === "Blob" || value instanceof WebAssembly.Module) {
      simulation.doubt(`posts a ${kind}`);
    }
    const isArray = Array.isArray(value);
    const keys = Object.keys(value);
    packing.onKeys?.(keys);
    const fields = keys.flatMap((key) => [
      key,
      packValue(
        value[key],
        isArray ? `${path}[${key}]` : path ? `${path}.${key}` : key,
      ),
    ]);
    return isArray
      ? ["array", value.length, ...fields]
      : ["object", 0, ...fields];
  }

  return packValue(root, "");
}

/** `ports` stand for the transferred ones. With `buffers`, a shared buffer is one of those. */
export function unpack(
  simulation: Simulation,
  root: Packed,
  ports: readonly unknown[] = [],
  buffers?: readonly SharedArrayBuffer[],
): unknown {
  const objects: unknown[] = [];
  const unpackValue = (packed: Packed): Any => {
    if (typeof packed === "number") return simulation.times.receive(packed);
    if (!Array.isArray(packed)) return packed;
    const [tag, first] = packed;
    if (tag === "undefined") return undefined;
    if (tag === "number") return Number(first);
    if (tag === "bigint") return simulation.times.receive(BigInt(first));
    if (tag === "again") return objects[first];
    const number = objects.push(undefined) - 1;
    const keep = <T>(object: T): T => objects[number] = object;
    return keep(unpackObject(packed as Any, keep));
  };

  function unpackObject(
    [tag, ...fields]: Any[],
    keep: <T>(object: T) => T,
  ): unknown {
    const [first, second, third, fourth] = fields;
    switch (tag) {
      case "port":
        return ports[first];
      case "shared": {
        const { shared, thread } = simulation;
        return buffers?.[first] ??
          shared[thread ? "aliasOf" : "bufferOf"](shared.spaces[first]);
      }
      case "view": {
        const Type = ELEMENTS.get(fourth)?.Type;
        const buffer = unpackValue(first);
        return Type
          ? watched(simulation, new Type(buffer, second, third))
          : new DataView(buffer, second, third);
      }
      case "bytes": {
        const buffer = new ArrayBuffer(first.length, { maxByteLength: second });
        Buffer.from(buffer).write(first, "latin1");
        return buffer;
      }
      case "map": {
        const map = keep(new Map());
        for (let i = 0; i < fields.length; i += 2) {
          map.set(unpackValue(fields[i]), unpackValue(fields[i + 1]));
        }
        return map;
      }
      case "set": {
        const set = keep(new Set());
        for (const each of fields) set.add(unpackValue(each));
        return set;
      }
      case "date":
        return new Date(unpackValue(first));
      case "pattern":
        return new RegExp(first, second);
      case "boxed":
        return Object(unpackValue(first));
      case "exception":
        return new DOMException(first, second);
      case "error": {
        const error = keep(
          new (ERRORS.includes(first) ? Reflect.get(globalThis, first) : Error)(
            second,
          ),
        );
        error.stack = third;
        return fields.length > 3
          ? define(error, "cause", unpackValue(fourth), false)
          : error;
      }
      case "memory": {
        return simulation.shared.wasmMemoryOf(unpackValue(first));
      }
    }
    const object = keep(tag === "array" ? Array(first) : {});
    for (let i = 1; i < fields.length; i += 2) {
      define(object, fields[i], unpackValue(fields[i + 1]), true);
    }
    return object;
  }

  return unpackValue(root);
}

/** A packed value in a few words, as a trace shows it. */
export function describe(packed: Packed, depth = 0): string {
  if (!Array.isArray(packed)) return JSON.stringify(packed);
  const [tag, first, ...rest] = packed;
  if (tag === "number" || tag === "bigint") return first;
  if (tag === "error") return `${first}: ${rest[0]}`;
  if (tag === "view") return rest[2];
  if (tag !== "array" && tag !== "object") return NAMES[tag] ?? tag;
  const items = [];
  for (let i = 0; i < rest.length && items.length < 6 && depth < 2; i += 2) {
    items.push(
      (tag === "array" ? "" : `${rest[i]}: `) +
        describe(rest[i + 1], depth + 1),
    );
  }
  if (2 * items.length < rest.length) items.push("…");
  return tag === "array" ? `[${items.join(", ")}]` : `{ ${items.join(", ")} }`;
}

const NAMES: Readonly<Record<string, string>> = {
  shared: "SharedArrayBuffer",
  bytes: "ArrayBuffer",
  port: "MessagePort",
  again: "…",
  map: "Map",
  set: "Set",
  date: "Date",
  pattern: "RegExp",
};

function define<T>(
  object: T,
  key: string,
  value: unknown,
  enumerable: boolean,
): T {
  return Object.defineProperty(object, key, {
    value,
    enumerable,
    writable: true,
    configurable: true,
  });
}

/** The checker's own frames depend on how the code came to be run. */
function usersFrames(stack: unknown): string {
  const lines = `${stack}`.split("\n");
  const roles = lines.map((line) => roleOf(parseFrame(line)?.[0] ?? ""));
  const end = roles.includes("replay") ? roles.indexOf("replay") : undefined;
  return lines.slice(0, end).filter((line, i) =>
    !roles[i] && !/^ +at .*<anonymous>/.test(line)
  ).join("\n");
}

function uncloneable(what: string): DOMException {
  return new DOMException(`${what} could not be cloned.`, "DataCloneError");
}

export const CLONE: Replacement[] = [[
  globalThis,
  "structuredClone",
  (simulation, _, args) => {
    const [value, options] = args;
    simulation.requireArguments(
      "structuredClone",
      args.length > 0 && typeof (options ?? {}) === "object" &&
        Symbol.iterator in Object(options?.transfer ?? []),
    );
    return cloneHere(simulation, value, options?.transfer);
  },
]];

/** Within one copy of the code. */
function cloneHere(
  simulation: Simulation,
  value: unknown,
  transfer: Iterable<unknown> = [],
): unknown {
  const moved = [...transfer];
  if (!moved.every(types.isArrayBuffer)) {
    simulation.doubt(
      "has structuredClone transfer something that is no ArrayBuffer",
    );
  }
  const buffers: SharedArrayBuffer[] = [];
  const share = (buffer: SharedArrayBuffer) => buffers.push(buffer) - 1;
  const copy = unpack(
    simulation,
    pack(simulation, value, { share }),
    [],
    buffers,
  );
  detach(simulation, moved);
  return copy;
}

/**
 * A thread's result, for `check`. One that could not be posted is left out, as `check` may have
 * no use for it.
 */
export function packResult(
  simulation: Simulation,
  result: unknown,
): Packed | undefined {
  try {
    return pack(simulation, result, {
      share: (buffer, path) => simulation.shareBuffer(buffer, path),
    });
  } catch (thrown) {
    if (thrown instanceof DOMException) return undefined;
    throw thrown;
  }
}

export function detach(
  simulation: Simulation,
  transfer: Iterable<unknown>,
): void {
  const buffers = [...transfer] as ArrayBuffer[];
  if (buffers.some((each) => pools.has(each))) {
    throw uncloneable("The pool of small Buffers");
  }
  for (const each of buffers) {
    simulation.onChange(each);
    realClone(each, { transfer: [each] });
  }
}

const realClone = structuredClone;
