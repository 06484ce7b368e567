// Which lock of a table a key stands for. It is the same on every thread and runtime.

import { FAILURE } from "../mutex/pending.ts";

/** What a {@linkcode LockTable} locks. `1` and `1n` are one key. */
export type Key = string | number | bigint;

export function indexOf(key: Key, size: number): number {
  const hash = typeof key === "number" && (key | 0) === key ? key : hashOf(key);
  // Fibonacci hashing spreads keys that are a fixed step apart.
  return (Math.imul(hash, 0x9e37_79b1) >>> 16) * size >>> 16;
}

/** In rising order, and each once. All threads take locks in that order, so none waits in a circle. */
export function indicesOf(keys: Key | readonly Key[], size: number): number[] {
  if (!Array.isArray(keys)) return [indexOf(keys as Key, size)];
  return [...new Set(Array.from(keys, (key) => indexOf(key, size)))].sort((
    a,
    b,
  ) => a - b);
}

/** FNV-1a, over the key's text. */
function hashOf(key: Key): number {
  if (!["string", "number", "bigint"].includes(typeof key)) {
    throw new TypeError(
      `${FAILURE}: a key must be a string, a number or a bigint, got ${
        key === null ? key : typeof key
      }`,
    );
  }
  if (typeof key === "bigint" && BigInt.asIntN(32, key) === key) {
    return Number(key);
  }
  const text = `${key}`;
  let hash = 0x811c_9dc5;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 16_777_619);
  }
  return hash;
}
