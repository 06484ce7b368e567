// program expect: assertion
// V8 resolves a `waitAsync` in a later task, even if its own thread has notified it.
import assert from "node:assert";

const word = new Int32Array(new SharedArrayBuffer(4));
let isWoken = false;
Atomics.waitAsync(word, 0, 0).value.then(() => isWoken = true);
Atomics.notify(word, 0);
await null;
assert(isWoken);
