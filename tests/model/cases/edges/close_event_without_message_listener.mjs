// program expect: verified
// A port hears that its other end has closed, though nobody listens for its messages.
import { once } from "node:events";
import {
  isMainThread,
  MessageChannel,
  Worker,
  workerData,
} from "node:worker_threads";

if (isMainThread) {
  const { port1, port2 } = new MessageChannel();
  const closed = once(port1, "close");
  port1.ref();
  new Worker(new URL(import.meta.url), {
    workerData: port2,
    transferList: [port2],
  });
  await closed;
} else {
  workerData.close();
}
