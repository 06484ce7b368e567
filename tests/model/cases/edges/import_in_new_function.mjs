// program expect: verified
// The idiom by which piscina and tinypool load an ES module.
import { isMainThread, Worker } from "node:worker_threads";

if (isMainThread) new Worker(new URL(import.meta.url));
else {await new Function("url", "return import(url)")(
    new URL("./_double.mjs", import.meta.url).href,
  );}
