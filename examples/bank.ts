/// <reference lib="deno.worker" />
// Three workers move money between accounts. Each transfer locks its two accounts in one call, so
// transfers in opposite directions cannot deadlock. The argument is how many transfers each makes.
import { LockTable } from "@mcs/lock";

const ACCOUNTS = 10;

if (self.name !== "teller") {
  const transfers = Number(Deno.args[0] ?? 10_000);
  const locks = new LockTable();
  const balances = new Int32Array(new SharedArrayBuffer(4 * ACCOUNTS)).fill(
    100,
  );
  await Promise.all([1, 2, 3].map((step) => {
    const worker = new Worker(import.meta.url, {
      type: "module",
      name: "teller",
    });
    worker.postMessage({ locks, balances, transfers, step });
    return new Promise((resolve) => worker.onmessage = resolve);
  }));
  console.log(`The bank has ${balances.reduce((sum, each) => sum + each)}.`); // 1000
} else {
  self.onmessage = ({ data }: MessageEvent) => {
    const { balances, transfers, step } = data;
    const locks = LockTable.from(data.locks);
    for (let i = 0; i < transfers; i++) {
      const [from, to] = [i % ACCOUNTS, (i + step) % ACCOUNTS];
      using _guard = locks.acquire([from, to]);
      if (balances[from] < 10) continue;
      balances[from] -= 10;
      balances[to] += 10;
    }
    self.postMessage("done");
    self.close();
  };
}
