// program expect: verified
// A long timer that is set in the last task, and keeps nothing alive, does not fire.
import { Worker } from "node:worker_threads";

new Worker("setInterval(() => {}, 100)", { eval: true }).unref();
await new Promise((resolve) => setTimeout(resolve, 1));
setTimeout(() => process.exit(1), 2000).unref();
