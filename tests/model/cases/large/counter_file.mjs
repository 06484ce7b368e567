// program expect: assertion
// flags: --allow-io
// Bug: two workers read, change and write one JSON file with no lock.
import { isMainThread, Worker, workerData } from "node:worker_threads";
import fs from "node:fs/promises";
import { tmpdir } from "node:os";
import path from "node:path";
import { once } from "node:events";
import assert from "node:assert/strict";

if (isMainThread) {
  const dir = await fs.mkdtemp(path.join(tmpdir(), "ordinary-stats-")),
    file = path.join(dir, "stats.json");
  try {
    await fs.writeFile(file, JSON.stringify({ visits: 0 }));
    await Promise.all(
      [1, 2].map(() =>
        once(new Worker(new URL(import.meta.url), { workerData: file }), "exit")
      ),
    );
    assert.equal(JSON.parse(await fs.readFile(file, "utf8")).visits, 2);
  } finally {
    await fs.rm(dir, { recursive: true });
  }
} else {
  const stats = JSON.parse(await fs.readFile(workerData, "utf8"));
  stats.visits++;
  await fs.writeFile(workerData, JSON.stringify(stats));
}
