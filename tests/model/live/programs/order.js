// Correct programs, whose accesses are ordered in each way that there is.

import { sound, threaded, web } from "./shapes.js";

export default {
  "neighbours, and a write that comes after its value": {
    text: threaded(
      `const a = ints(8), bytes = new Uint8Array(a.buffer), worker = start(a);
      bytes[0]++; bytes.fill(1, 2, 3); a.subarray(2, 4).sort(); a.at(-3); a[9]; a[-1]; a[6.5];
      a[4] = (await once(worker, "message"))[0];`,
      `const bytes = new Uint8Array(workerData.buffer);
      bytes[1]++; bytes.set([1], 3); workerData.copyWithin(6, 7); parentPort.postMessage(workerData[4]);`,
    ),
    expect: "passed",
    runs: 3,
  },
  "every kind of message gives order": {
    text: threaded(
      `const a = ints(1), { port1, port2 } = new MessageChannel(), radio = new BroadcastChannel("r");
      wt.setEnvironmentData("a", a);
      const worker = start({ port: port2 }, { transferList: [port2] });
      await once(worker, "message"); a[0]++;
      port1.postMessage({ get hidden() { return new Map([[a.buffer, 1]]); } });
      await new Promise((resolve) => radio.onmessage = resolve); a[0]++;
      port1.postMessage(structuredClone(a));
      await once(worker, "exit"); assert.equal(a[0], 5); radio.close(); port1.close();`,
      `const { port } = workerData, radio = new BroadcastChannel("r");
      wt.getEnvironmentData("a")[0]++; parentPort.postMessage(0);
      let got; while (!(got = wt.receiveMessageOnPort(port)));
      new Int32Array([...got.message.hidden.keys()][0])[0]++; radio.postMessage(0); radio.close();
      (await once(port, "message"))[0][0]++; port.close();`,
    ),
    expect: "passed",
    runs: 3,
  },
  "terminated workers leave the others running": {
    text: threaded(
      `const a = ints(2);
      for (let i = 0; i < 4; i++) {
        const worker = start(a); await once(worker, "message"); await worker.terminate(); a[1]++;
      }`,
      `parentPort.postMessage(0); for (;;) Atomics.add(workerData, 0, workerData[1]);`,
    ),
    expect: "passed",
    runs: 3,
  },

  "a buffer's growth gives order": sound(
    `const log = new SharedArrayBuffer(4, { maxByteLength: 8 }); start(log);
    while (log.byteLength < 8) await sleep(5); new Int32Array(log)[0]++;`,
    `new Int32Array(workerData)[0]++; workerData.grow(8); await sleep(100);`,
  ),
  "a worker's output gives order": sound(
    `const a = ints(1), worker = start(a, { stdout: true });
    await once(worker.stdout, "data"); a[0]++; await worker.terminate();`,
    `workerData[0]++; process.stdout.write("done"); parentPort.on("message", () => {});`,
  ),
  "a Web Lock's dead holder gives order": sound(
    `const a = ints(2); start(a);
    while (!Atomics.load(a, 1)) await sleep(5); await sleep(300);
    await navigator.locks.request("l", () => a[0]++);`,
    `navigator.locks.request("l", () => { Atomics.store(workerData, 1, 1); workerData[0]++; process.exit(); }); await sleep(9000);`,
    // Node never grants a request that was waiting when the holder exited.
    { only: "Deno" },
  ),
  "a Web Lock that Node does not pass on is named beside a timer": {
    only: "Node",
    text: threaded(
      `const a = ints(2); start(a); setInterval(() => {}, 1000);
      while (!Atomics.load(a, 0)) await sleep(5);
      navigator.locks.request("l", () => process.exit()); Atomics.store(a, 1, 1);`,
      `navigator.locks.request("l", async () => {
        Atomics.store(workerData, 0, 1);
        while (!Atomics.load(workerData, 1)) await sleep(5);
        process.exit();
      }); await sleep(9000);`,
    ),
    options: { seconds: 4 },
    expect: "inconclusive",
    says:
      /waits for the Web Lock "l", which the runtime has not passed on since its holder ended, or for a timer/,
    isLong: true,
  },
  "unload comes after every worker": {
    only: "Deno",
    text: web(
      `const a = new Int32Array(new SharedArrayBuffer(4)); start().postMessage(a);
      addEventListener("unload", () => assert.equal(a[0], 1));`,
      `onmessage = ({ data }) => close(data[0]++);`,
    ),
    expect: "passed",
  },
  "order from a file leaves a pair of lines out": sound(
    `const a = ints(1), flag = new URL("./flag", import.meta.url); start(a);
    while (!fs.existsSync(flag)) await sleep(5); a[0]++; fs.rmSync(flag);`,
    `workerData[0]++; fs.writeFileSync(new URL("./flag", import.meta.url), "");`,
    {
      options: { allowIo: true },
      says: /main.mjs:13 .* main.mjs:11. .* That pair of lines is left out/,
    },
  ),
  "order from a shared environment hides no other race": {
    text: threaded(
      `const a = ints(2); start(a, { env: wt.SHARE_ENV }); while (!process.env.DONE); a[0]++;\na[1]++;`,
      "workerData[0]++; process.env.DONE = 1;\nworkerData[1]++;",
    ),
    expect: "data-race",
    says: /^.*int32\[1\] at main.mjs:1[14] /,
    isLong: true,
  },
  "a race that never comes again is no pass": {
    text: threaded(
      `const a = ints(1), mark = process.env.MCS_LIVE_RUN + "/mark";
      if (!fs.existsSync(mark)) { fs.writeFileSync(mark, ""); start(a); a[0]++; }`,
      "workerData[0]++;",
    ),
    expect: "inconclusive",
    says: /may be a race, which no repeat .* main.mjs:1[13]/,
  },
};
