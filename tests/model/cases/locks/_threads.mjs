import { once } from "node:events";
import { isMainThread, Worker, workerData } from "node:worker_threads";

export const words = (n) => new Int32Array(new SharedArrayBuffer(4 * n));

/** Runs each of `jobs` on a worker with what `setup` gives, and then `check` on the main thread. */
export async function threads(url, setup, jobs, check = () => {}) {
  if (!isMainThread) {
    return await jobs[workerData.id](workerData.shared, workerData.id);
  }
  const shared = setup();
  await Promise.all(
    jobs.map((_, id) =>
      once(new Worker(new URL(url), { workerData: { shared, id } }), "exit")
    ),
  );
  check(shared);
}
