// program expect: inconclusive
// A blob gives its bytes.
import { Worker } from "node:worker_threads";
import * as events from "node:events";
await events.once(new Worker("", { eval: true }), "exit");
await new Blob(["a"]).arrayBuffer();
