// program expect: assertion
// To start a worker makes the event loop turn once, though nothing keeps the process alive.
import { Worker } from "node:worker_threads";

setTimeout(() => process.exit(1), 0).unref();
new Worker("", { eval: true }).unref();
