// program expect: verified
import { McsLock } from "../../../../mod.ts";
const WORKERS = 2, ROUNDS = 5;

if (self.name !== "worker") {
  const lock = new McsLock(),
    stats = new Float64Array(new SharedArrayBuffer(16));
  await Promise.all(
    Array.from({ length: WORKERS }, () =>
      new Promise((resolve) => {
        const w = new Worker(import.meta.url, {
          type: "module",
          name: "worker",
        });
        w.onmessage = resolve;
        w.postMessage({ lock, stats });
      })),
  );
  if (stats[0] !== WORKERS * ROUNDS) throw new Error(`count is ${stats[0]}`);
} else {
  self.onmessage = ({ data }: MessageEvent) => {
    const lock = McsLock.from(data.lock);
    for (let i = 0; i < ROUNDS; i++) {
      using _guard = lock.acquire();
      data.stats[0]++;
      data.stats[1] += i * 1.5;
    }
    self.postMessage("done");
    self.close();
  };
}
