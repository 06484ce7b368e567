// `node rw_kills.js COUNT`, or the same on Deno: terminates readers and writers at random.

import { once } from "node:events";
import process from "node:process";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { McsLock, RwLock } from "@mcs/lock";
import { supervise, useForEver } from "./rw_traffic.js";

if (isMainThread) {
  const lock = new RwLock();
  const data = new Int32Array(new SharedArrayBuffer(32));
  const tally = await supervise(
    lock,
    data,
    Number(process.argv[2]),
    async () => {
      const worker = new Worker(new URL(import.meta.url), {
        workerData: { lock, data },
      });
      lock.watch(worker);
      while ((await once(worker, "message"))[0] !== "working");
      return worker;
    },
  );
  console.log(JSON.stringify(tally));
} else {
  await McsLock.announce(parentPort);
  parentPort.postMessage("working");
  await useForEver(RwLock.from(workerData.lock), workerData.data);
}
