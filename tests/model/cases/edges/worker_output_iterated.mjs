// program expect: inconclusive
// The parent collects what its worker prints.
import { isMainThread, Worker } from "node:worker_threads";

if (isMainThread) {
  const worker = new Worker(new URL(import.meta.url), { stdout: true });
  let text = "";
  for await (const chunk of worker.stdout) text += chunk;
  console.log(text.length);
} else {
  console.log("hello");
}
