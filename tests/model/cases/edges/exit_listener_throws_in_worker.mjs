// program expect: verified
// An error in a worker's exit listener is that worker's error, and its parent handles it.
import { isMainThread, Worker } from "node:worker_threads";

if (isMainThread) {
  new Worker(new URL(import.meta.url)).on(
    "error",
    (error) => console.log("leak:", error.message),
  );
} else {
  const open = new Set(["log"]);
  process.on("exit", () => {
    if (open.size > 0) throw new Error("a handle is still open");
  });
}
