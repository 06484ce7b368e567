// program expect: verified
// Three workers never end by themselves. One is blocked and gets terminated, one spins and is unref'd,
// and one idles with a listener and is unref'd.
import { once } from "node:events";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";

if (isMainThread) {
  const never = new Int32Array(new SharedArrayBuffer(4));
  const start = (role) =>
    new Worker(new URL(import.meta.url), { workerData: { role, never } });

  start("spinner").unref();
  start("idler").unref();
  const sleeper = start("sleeper");
  await once(sleeper, "online");
  await sleeper.terminate();
} else {
  const { role, never } = workerData;
  switch (role) {
    case "sleeper":
      Atomics.wait(never, 0, 0);
      throw new Error("nobody should have woken this worker");
    case "spinner":
      while (Atomics.load(never, 0) === 0);
      break;
    case "idler":
      parentPort.on("message", (ping) => parentPort.postMessage(ping));
  }
}
