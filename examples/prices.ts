/// <reference lib="deno.worker" />
// The main thread changes a bid and its ask together. Two workers read them, and never see
// half a change. The argument is how many changes to make.
import { RwLock } from "@mcs/lock";

const [BID, ASK] = [0, 1];

if (self.name !== "reader") {
  const changes = Number(Deno.args[0] ?? 1000);
  const lock = new RwLock();
  const prices = new Int32Array(new SharedArrayBuffer(8));
  const done = [1, 2].map(() => {
    const worker = new Worker(import.meta.url, {
      type: "module",
      name: "reader",
    });
    worker.postMessage({ lock, prices, changes });
    return new Promise((resolve) => worker.onmessage = resolve);
  });
  for (let i = 0; i < changes; i++) {
    using _guard = await lock.write.acquireAsync();
    prices[BID]++;
    prices[ASK]++;
  }
  await Promise.all(done);
  console.log("No reader saw half a change.");
} else {
  self.onmessage = ({ data: { lock, prices, changes } }: MessageEvent) => {
    const { read } = RwLock.from(lock);
    for (let i = 0; i < changes; i++) {
      using _guard = read.acquire();
      if (prices[BID] !== prices[ASK]) throw new Error("Half a change");
    }
    self.postMessage("done");
    self.close();
  };
}
