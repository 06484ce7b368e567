/// <reference lib="deno.worker" />
import { McsLock } from "@mcs/lock";

if (self.name !== "adder") {
  const [adds = 10_000, workers = 3] = Deno.args.map(Number);
  const lock = new McsLock();
  const total = new Int32Array(new SharedArrayBuffer(4));
  const done = Array.from({ length: workers }, () => {
    const worker = new Worker(import.meta.url, {
      type: "module",
      name: "adder",
    });
    worker.postMessage({ lock, total, adds });
    return new Promise((resolve) => worker.onmessage = resolve);
  });
  await Promise.all(done);
  console.log(`${total[0]}`); // 30000
} else {
  self.onmessage = async ({ data }: MessageEvent) => {
    const lock = McsLock.from(data.lock);
    for (let i = 0; i < data.adds; i++) {
      using _guard = await lock.acquireAsync(); // Or block: lock.acquire()
      data.total[0]++;
    }
    self.postMessage("done");
    self.close();
  };
}
