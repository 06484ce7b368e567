// program expect: verified
// With `captureRejections`, an async listener's rejection goes to the emitter's error listener.
import { EventEmitter } from "node:events";
import { isMainThread, parentPort, Worker } from "node:worker_threads";

if (isMainThread) {
  const results = new EventEmitter({ captureRejections: true });
  results.on("result", async (text) => console.log(JSON.parse(await text)));
  results.on("error", (error) => console.log("skipped:", error.name));
  new Worker(new URL(import.meta.url)).on(
    "message",
    (text) => results.emit("result", text),
  );
} else {
  parentPort.postMessage("{ not json");
}
