// program expect: assertion
// A small `Buffer` lies in a pool, which Node refuses to transfer.
import { Buffer } from "node:buffer";
import { Worker } from "node:worker_threads";

const bytes = Buffer.from("abc");
new Worker("", { eval: true }).postMessage(bytes, [bytes.buffer]);
