// The runtime's usual readers and writers of bytes, as accesses.
//
// A call that sends bytes out of the process counts before it is made, and one that fills a buffer
// counts when it has ended. Another thread may learn of either at once, through the same file.

import { whenLoaded } from "../built_ins.ts";
import {
  after,
  apply,
  before,
  builtIn,
  isView,
  type Realm,
  wrap,
} from "../natives.ts";
import { bytesIn, cellsOf, hasHolders } from "./buffers.ts";
import { range, READ, readBytes, span, WRITE } from "./effects.ts";

const { isProxy } = builtIn<typeof import("node:util")>("node:util").types;

type Exports = Record<string, { prototype: object }>;
type Part = { buffer?: unknown; offset?: number; length?: number };

/** Reads `(buffer, offset, length)`, `(buffer, options)` or `(options)`, as `node:fs` does. */
function partOf([buffer, offset, length]: unknown[]): Part {
  if (!isView(buffer)) return Object(buffer);
  if (typeof offset === "object" && offset) return { ...offset, buffer };
  const number = (value: unknown) =>
    typeof value === "number" ? value : undefined;
  return { buffer, offset: number(offset), length: number(length) };
}

function send(args: unknown[]): void {
  if (!cellsOf(args[0])) return;
  const { buffer, offset, length } = partOf(args);
  span(bytesIn(buffer), READ, offset, length ?? Infinity);
}

function fill(args: unknown[], bytes: unknown): void {
  if (!hasHolders()) return;
  const { buffer, offset } = partOf(args);
  span(bytesIn(buffer), WRITE, offset, bytes as number);
}

function sendEach([views]: unknown[]): void {
  if (Array.isArray(views)) views.forEach(readBytes);
}

function fillEach([views]: unknown[], bytes: unknown): void {
  for (const view of views as ArrayBufferView[]) {
    span(bytesIn(view), WRITE, 0, bytes as number);
    (bytes as number) -= view.byteLength;
  }
}

/** Calls `effect` with the result, whether that is returned, promised or given to a callback. */
function whenDone(
  owner: object | undefined,
  name: string,
  effect: (args: unknown[], result: unknown) => void,
): void {
  wrap(owner, name, (real) =>
    function (...args) {
      const callback = args.at(-1);
      if (!hasHolders()) return apply(real, this, args);
      if (typeof callback === "function") {
        return apply(
          real,
          this,
          args.with(-1, (...results: unknown[]) => {
            if (!results[0]) effect(args, results[1]);
            return callback(...results);
          }),
        );
      }
      const result = apply(real, this, args);
      if (!(result instanceof Promise)) return effect(args, result), result;
      return result.then((value) => (effect(args, value), value));
    });
}

/** `skipped` is 1 if the first argument names the file. */
function countFileCalls(owner: object, skipped: number): void {
  const bytesRead = (result: unknown) => Object(result).bytesRead ?? result;
  for (const end of ["", "Sync"]) {
    const on = (name: string, effect: (args: unknown[]) => void) =>
      before(owner, name + end, (_, args) => effect(args.slice(skipped)));
    on("write", send);
    on("writev", sendEach);
    on("writeFile", ([data]) => readBytes(data));
    on("appendFile", ([data]) => readBytes(data));
    for (
      const [name, effect] of Object.entries({ read: fill, readv: fillEach })
    ) {
      whenDone(
        owner,
        name + end,
        (args, result) => effect(args.slice(skipped), bytesRead(result)),
      );
    }
  }
}

function followFiles(): void {
  whenLoaded("fs", (fs: typeof import("node:fs")) => countFileCalls(fs, 1));
  whenLoaded(["fs", "fs/promises"], () => {
    const promises = builtIn("node:fs/promises");
    countFileCalls(promises, 1);
    // The class of a handle has no name that can be imported.
    let isKnown = false;
    whenDone(promises, "open", (_, handle) => {
      if (!isKnown) countFileCalls(Object.getPrototypeOf(handle), 0);
      isKnown = true;
    });
  });
  if (!globalThis.Deno) return;
  countFileCalls(Deno, 1);
  for (const file of [Deno.FsFile.prototype, Deno.stdout, Deno.stderr]) {
    countFileCalls(file, 0);
  }
}

function readsFirst(owner: object | undefined, names: string[]): void {
  for (const name of names) after(owner, name, (_, [data]) => readBytes(data));
}

function followCrypto(crypto: Exports): void {
  for (
    const name of ["Hash", "Hmac", "Cipheriv", "Decipheriv", "Sign", "Verify"]
  ) {
    readsFirst(crypto[name]?.prototype, ["update"]);
  }
  after(crypto, "hash", (_, [, data]) => readBytes(data));
  after(crypto, "timingSafeEqual", (_, sides) => sides.forEach(readBytes));
  for (const name of ["randomFill", "randomFillSync"]) {
    whenDone(crypto, name, (args) => {
      const { offset, length = Infinity } = partOf(args);
      span(cellsOf(args[0]) ?? bytesIn(args[0]), WRITE, offset, length);
    });
  }
}

/** Calls `visit` for each shared typed array in plain objects and arrays. It runs no getter. */
function eachShown(
  value: unknown,
  depth: number,
  visit: (view: object) => void,
): void {
  if (typeof value !== "object" || value === null) return;
  if (isView(value)) return void (cellsOf(value)?.kind && visit(value));
  if (depth === 0 || isProxy(value)) return;
  const prototype = Object.getPrototypeOf(value);
  const isPlain = Array.isArray(value) || !prototype ||
    !Object.getPrototypeOf(prototype);
  if (!isPlain || Object.hasOwn(value, "toJSON")) return;
  for (const key of Object.keys(value).slice(0, SHOWN)) {
    eachShown(
      Object.getOwnPropertyDescriptor(value, key)!.value,
      depth - 1,
      visit,
    );
  }
}

/** `inspect` shows this many elements of an array, and half as many of a `Buffer`. */
const SHOWN = 100;

function countPrinting(_: unknown, values: unknown[]): void {
  if (!hasHolders()) return;
  eachShown(values, 3, (view) => {
    span(cellsOf(view), READ, 0, "readUInt8" in view ? SHOWN / 2 : SHOWN);
  });
}

function readWhole(view: object): void {
  range(cellsOf(view), READ);
}

export function followJson({ JSON }: Realm): void {
  after(JSON, "stringify", (_, [value, replacer]) => {
    if (!replacer && hasHolders()) eachShown(value, 3, readWhole);
  });
}

export function followRuntimeCalls(): void {
  followFiles();
  readsFirst(TextDecoder.prototype, ["decode"]);
  after(TextEncoder.prototype, "encodeInto", (_, [, target], result) => {
    span(cellsOf(target), WRITE, 0, Object(result).written);
  });
  for (const name of ["log", "info", "warn", "error", "debug"]) {
    before(console, name, countPrinting);
  }
  whenLoaded("util", (util) => {
    after(util, "format", countPrinting);
    after(util, "isDeepStrictEqual", (_, sides, isEqual) => {
      if (isEqual) countEquality(_, sides);
    });
  });
  whenLoaded(["assert", "assert/strict"], (assert: Exports) => {
    for (const owner of [assert, assert.strict]) {
      for (const name of ["deepEqual", "deepStrictEqual"]) {
        after(owner, name, countEquality);
      }
    }
  });
  whenLoaded("crypto", followCrypto);
  whenLoaded("zlib", (zlib) => {
    const names = Object.keys(zlib).filter((name) =>
      /Sync$|^crc32$/.test(name)
    );
    readsFirst(zlib, names);
  });
  whenLoaded("string_decoder", ({ StringDecoder }: Exports) => {
    readsFirst(StringDecoder.prototype, ["write", "end"]);
  });
}

/** For two values that have been found equal. */
function countEquality(_: unknown, [a, b]: unknown[]): void {
  if (a !== b && hasHolders()) {
    [a, b].forEach((side) => eachShown(side, 0, readWhole));
  }
}
