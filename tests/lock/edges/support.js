/** In milliseconds: what has not happened by then is taken to hang. */
export const HUNG = 8000;

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export const words = (n = 16) => new Int32Array(new SharedArrayBuffer(4 * n));
export const release = (guard) => guard[Symbol.dispose]();

/** How a promise stands after `ms`: "resolved", "rejected" or "pending". */
export const fate = (promise, ms = 300) =>
  Promise.race([
    promise.then(() => "resolved", () => "rejected"),
    sleep(ms).then(() => "pending"),
  ]);

export async function until(test) {
  while (!test()) await sleep(5);
}

export function throws(fn) {
  try {
    fn();
    return false;
  } catch {
    return true;
  }
}

/** Calls `job(exports of mod.ts, ...args)` on a worker, which is `.worker` of the result. */
export function spawn(project, job, ...args) {
  const source = `import * as exported from ${JSON.stringify(project)};
    onmessage = async (event) => postMessage(await (${job})(exported, ...event.data));`;
  const worker = new Worker(
    URL.createObjectURL(new Blob([source], { type: "text/javascript" })),
    { type: "module" },
  );
  worker.postMessage(args);
  const result = new Promise((resolve) => {
    worker.onmessage = (event) => resolve(event.data);
    worker.onerror = (
      event,
    ) => (event.preventDefault(), resolve(`error: ${event.message}`));
  });
  return Object.assign(result, { worker });
}
