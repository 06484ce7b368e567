// The language's built-ins and the host's helpers, which compute and have no effect.

import type { Listing, Offer } from "./offer.ts";

const ASSERT: Listing = {
  shallow:
    "ok equal notEqual strictEqual notStrictEqual fail ifError match doesNotMatch",
  reader:
    "deepEqual notDeepEqual deepStrictEqual notDeepStrictEqual partialDeepStrictEqual " +
    "AssertionError",
};

export const HARMLESS: Offer = {
  harmless: {
    "globalThis": {
      pure:
        "Object Function Array String Number Boolean Symbol BigInt Math JSON Reflect " +
        "RegExp Map Set WeakMap WeakSet WeakRef FinalizationRegistry Proxy ArrayBuffer " +
        "SharedArrayBuffer DataView Atomics Date Temporal Iterator Error AggregateError " +
        "EvalError RangeError ReferenceError SyntaxError TypeError URIError SuppressedError " +
        "parseInt parseFloat isNaN isFinite encodeURI encodeURIComponent decodeURI escape " +
        "unescape decodeURIComponent Int8Array Uint8Array Uint8ClampedArray Int16Array " +
        "Uint16Array Int32Array Uint32Array Float16Array Float32Array Float64Array " +
        "BigInt64Array BigUint64Array",
      reader: "TextEncoder DOMException atob btoa URL Deno.inspect Deno.errors",
      stateful: "TextDecoder URLSearchParams Intl",
      silent: "console",
    },
    "node:assert": ASSERT,
    "node:assert/strict": ASSERT,
    "node:path": { reader: "*" },
    "node:path/posix": { reader: "*" },
    "node:path/win32": { reader: "*" },
    "node:querystring": { reader: "*" },
    "node:url": { reader: "fileURLToPath pathToFileURL format parse resolve" },
    "node:util": {
      shallow: "types",
      reader:
        "format formatWithOptions inspect isDeepStrictEqual stripVTControlCharacters " +
        "styleText parseArgs inherits",
    },
    "node:util/types": { shallow: "*" },
    "node:string_decoder": { stateful: "*" },
    "node:crypto": { stateful: "createHash Hash", reader: "hash" },
    "node:module": { reader: "isBuiltin" },
  },
};

/** By path: what has no effect outside the process, which a harness may really call as it loads. */
export const MAY_RUN_AT_LOAD = new RegExp(
  "^(?:(?:node:)?(?:async_hooks|buffer|console|crypto|events|os(?!\\.setPriority)|perf_hooks|stream|tty|url|util|zlib)|" +
    "WebAssembly|performance|navigator|(?:add|remove)EventListener|postMessage|close|" +
    "Deno\\.(?:env\\.toObject|hostname|osRelease|readDirSync|execPath|permissions\\.querySync))\\b",
);
