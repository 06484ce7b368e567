// program expect: verified
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { createHash } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import { once } from "node:events";
import assert from "node:assert/strict";
const sha = (data) => createHash("sha256").update(data).digest("hex");

if (isMainThread) {
  const docs = ["alpha", "beta", "gamma"].map((s) => s.repeat(2000));
  await Promise.all(docs.map(async (doc) => {
    const [{ digest, packed }] = await once(
      new Worker(new URL(import.meta.url), { workerData: doc }),
      "message",
    );
    assert.equal(sha(gunzipSync(packed)), digest);
  }));
} else {
  parentPort.postMessage({
    digest: sha(workerData),
    packed: gzipSync(workerData),
  });
}
