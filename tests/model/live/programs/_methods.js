// Runs under the agent, and demands that it has wrapped each method that is not listed here.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import process from "node:process";

const agent = `${process.env.MCS_LIVE_RUN}/agent.cjs`;
const { originals } = createRequire(agent)(agent)("natives");
const TypedArray = Object.getPrototypeOf(Int8Array);

/** For each owner: the methods that touch no shared memory, or do so only through a wrapped one. */
const HARMLESS = new Map([
  [TypedArray.prototype, "keys subarray toString"],
  [TypedArray, "from of"],
  [Uint8Array.prototype, ""],
  [Uint8Array, "fromBase64 fromHex"],
  [DataView.prototype, ""],
  [SharedArrayBuffer.prototype, ""],
  [Atomics, "isLockFree pause"],
  [Buffer.prototype, "slice subarray"],
  [
    Buffer,
    "alloc allocUnsafe allocUnsafeSlow byteLength isBuffer isEncoding of Symbol(kIsEncodingSymbol)",
  ],
]);

const unfollowed = [...HARMLESS].flatMap(([owner, harmless]) =>
  Reflect.ownKeys(owner).filter((key) => {
    const { value } = Object.getOwnPropertyDescriptor(owner, key);
    return typeof value === "function" && !originals.has(value) &&
      !["constructor", ...harmless.split(" ")].includes(String(key));
  }).map(String)
);
assert.equal(unfollowed.join(" "), "");
