// In v3, a thread that has only an interval never comes to rest.
// schedule: v3:1x1:1,2x2,1x3
// headline: The main thread can never finish, whatever runs next.
import { isMainThread, Worker } from "node:worker_threads";

const here = new URL(import.meta.url);
if (isMainThread) {
  new Worker(here);
  let ticks = 0;
  setInterval(() => ticks ^= 1, 10);
}
