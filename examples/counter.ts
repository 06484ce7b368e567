/// <reference lib="deno.worker" />
import { McsLock } from "@mcs/lock";

if (self.name !== "adder") {
  const lock = new McsLock();
  const total = new Int32Array(new SharedArrayBuffer(4));
  const done = Array.from({ length: 3 }, () => {
    const worker = new Worker(import.meta.url, {
      type: "module",
      name: "adder",
    });
    worker.postMessage({ lock, total });
    return new Promise((resolve) => worker.onmessage = resolve);
  });
  await Promise.all(done);
  console.log(`${total[0]}`); // 30000
} else {
  self.onmessage = async ({ data }: MessageEvent) => {
    const lock = McsLock.from(data.lock);
    for (let i = 0; i < 10_000; i++) {
      using _guard = await lock.acquireAsync(); // Or block: lock.acquire()
      data.total[0]++;
    }
    self.postMessage("done");
    self.close();
  };
}
