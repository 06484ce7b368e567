// program expect: lost-wakeup
// A worker that has ended already gives `online` and `exit` in one task, before any `await` resumes.
import { once } from "node:events";
import { Worker } from "node:worker_threads";

const worker = new Worker("", { eval: true });
await once(worker, "online");
await once(worker, "exit");
