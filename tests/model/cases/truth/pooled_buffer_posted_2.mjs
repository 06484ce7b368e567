// program expect: assertion or inconclusive
// The view of a small Buffer's `.buffer` is the whole pool, which does not fit the mailbox.
import { isMainThread, Worker, workerData } from "node:worker_threads";

if (isMainThread) {
  const mailbox = new Uint8Array(new SharedArrayBuffer(64));
  new Worker(new URL(import.meta.url), { workerData: mailbox })
    .on("exit", () => console.log(mailbox[0]));
} else {
  const reply = Buffer.from(JSON.stringify({ ok: true }));
  workerData.set(new Uint8Array(reply.buffer));
}
