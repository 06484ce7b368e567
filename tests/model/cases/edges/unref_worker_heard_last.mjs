// program expect: assertion
// A worker that does not keep the process alive may still be heard in the loop's last turn.
import { Worker } from "node:worker_threads";

new Worker("throw new Error('late')", { eval: true }).unref();
