// program expect: assertion
// The main thread logs unhandled rejections, but a channel's async listener that rejects ends the process.
// deno-lint-ignore-file require-await
import { BroadcastChannel, isMainThread, Worker } from "node:worker_threads";

const channel = new BroadcastChannel("jobs");
if (isMainThread) {
  process.on(
    "unhandledRejection",
    (error) => console.log("ignored:", error.message),
  );
  channel.addEventListener("message", async ({ data }) => {
    channel.close();
    if (!data.id) throw new Error("a job has no id");
  });
  new Worker(new URL(import.meta.url));
} else {
  channel.postMessage({});
  channel.close();
}
