// program expect: verified
if (self.name !== "tab") {
  const balance = new Int32Array(new SharedArrayBuffer(4));
  await Promise.all([1, 2].map(() =>
    new Promise((resolve) => {
      const worker = new Worker(import.meta.url, {
        type: "module",
        name: "tab",
      });
      worker.onmessage = resolve;
      worker.postMessage(balance);
    })
  ));
  if (balance[0] !== 60) throw new Error(`balance is ${balance[0]}`);
} else {
  self.onmessage = async ({ data: balance }: MessageEvent<Int32Array>) => {
    for (let i = 0; i < 3; i++) {
      await navigator.locks.request("balance", async () => {
        const before = balance[0];
        await new Promise((r) => setTimeout(r, 1));
        balance[0] = before + 10;
      });
    }
    self.postMessage("done");
    self.close();
  };
}
