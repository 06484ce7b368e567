import { deadline, delay } from "@std/async";

/**
 * Calls `body` with `count` workers, under a deadline, and then ends them.
 * `worker.call(name, ...args)` runs an export of the module `jobs` there.
 */
export async function withWorkers(jobs, count, body) {
  const workers = Array.from({ length: count }, () => {
    const worker = new Worker(import.meta.resolve("./worker.js"), {
      type: "module",
    });
    const call = (name, ...args) =>
      new Promise((resolve, reject) => {
        worker.onmessage = ({ data }) =>
          "error" in data ? reject(data.error) : resolve(data.result);
        worker.postMessage({ jobs, name, args });
      });
    return { call, terminate: () => worker.terminate() };
  });
  try {
    return await deadline(body(workers), 60_000);
  } finally {
    for (const worker of workers) worker.terminate();
  }
}

/** Resolves once `test` passes, and rejects if it has not after a minute. */
export async function until(test) {
  for (const end = Date.now() + 60_000; !test(); await delay(1)) {
    if (Date.now() > end) throw new Error(`Still not true: ${test}`);
  }
}
