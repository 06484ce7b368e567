// program expect: verified
import assert from "node:assert/strict";

Deno.test("three workers count to 30", async () => {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  await Promise.all([1, 2, 3].map(async () => {
    const worker = new Worker(
      new URL("./_web_counter_worker.js", import.meta.url),
      { type: "module" },
    );
    const { promise, resolve } = Promise.withResolvers();
    worker.onmessage = resolve;
    worker.postMessage({ counter, times: 10, atomic: true });
    await promise;
    worker.terminate();
  }));
  assert.equal(counter[0], 30);
});
