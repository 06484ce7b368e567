// Structured cloning, as posting a message does it. The real one cannot see through
// the checker's views, nor keep track of which buffers are one.

import { shapeOf } from "./element.ts";
import { isSharedBuffer, targetOf, watched } from "./views.ts";
import type { World } from "./world.ts";

const realClone = structuredClone;

/** `share` gives the clone's object for a shared buffer, found at `path` in the value. */
export function clone(
  world: World,
  root: unknown,
  share: (buffer: SharedArrayBuffer, path: string) => SharedArrayBuffer,
): unknown {
  const clones = new Map<unknown, unknown>();
  const copy = (value: unknown, path: string): unknown => {
    if (typeof value !== "object" || value === null) {
      return typeof value === "function" || typeof value === "symbol"
        ? realClone(value)
        : value;
    }
    if (!clones.has(value)) clones.set(value, copyObject(value, path));
    return clones.get(value);
  };

  function copyObject(value: object, path: string): unknown {
    if (isSharedBuffer(value)) return share(value, path);
    const shape = shapeOf(targetOf(value));
    if (shape) {
      const buffer = copy(shape.buffer, path) as ArrayBuffer;
      return watched(
        world,
        new shape.element.Type(buffer, shape.offset, shape.length),
      );
    }
    if (value instanceof DataView) {
      const buffer = copy(value.buffer, path) as ArrayBuffer;
      return new DataView(buffer, value.byteOffset, value.byteLength);
    }
    if (value instanceof Map) {
      const map = new Map();
      clones.set(value, map);
      value.forEach((each, key) => map.set(copy(key, path), copy(each, path)));
      return map;
    }
    if (value instanceof Set) {
      const set = new Set();
      clones.set(value, set);
      value.forEach((each) => set.add(copy(each, path)));
      return set;
    }
    const isArray = Array.isArray(value);
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (
      /^(?:Date|RegExp|Error|ArrayBuffer|Number|String|Boolean|BigInt)$/.test(
        kind,
      )
    ) {
      return realClone(value);
    }
    const object = isArray ? Array(value.length) : {};
    clones.set(value, object);
    for (const [key, each] of Object.entries(value)) {
      const step = isArray ? `${path}[${key}]` : path ? `${path}.${key}` : key;
      Object.defineProperty(object, key, {
        value: copy(each, step),
        writable: true,
        enumerable: true,
        configurable: true,
      });
    }
    return object;
  }

  return copy(root, "");
}
