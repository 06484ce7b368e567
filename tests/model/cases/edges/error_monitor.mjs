// program expect: assertion
// A monitor of errors sets the exit code.
import { Worker } from "node:worker_threads";
import EventEmitter, * as events from "node:events";
await events.once(new Worker("", { eval: true }), "exit");
const e = new EventEmitter();
e.on("error", () => {});
e.on(events.errorMonitor, () => {
  process.exitCode = 1;
});
e.emit("error", new Error("x"));
