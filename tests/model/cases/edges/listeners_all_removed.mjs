// program expect: lost-wakeup
// Unlike `off`, `removeAllListeners` leaves a port keeping its thread alive.
import { once } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";

if (isMainThread) await once(new Worker(new URL(import.meta.url)), "exit");
else parentPort.on("message", () => {}).removeAllListeners("message");
