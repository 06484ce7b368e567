// Two workers do nothing but touch shared memory, each in its own half of an array.

import process from "node:process";
import { isMainThread, Worker, workerData } from "node:worker_threads";

const [LENGTH, PASSES] = [2 ** 20, 100];

function addUp(cells) {
  for (let i = 1; i < cells.length; i++) cells[i] += cells[i - 1];
}

if (isMainThread) {
  const name = process.argv[2];
  const half = LENGTH * globalThis[name].BYTES_PER_ELEMENT;
  const buffer = new SharedArrayBuffer(2 * half);
  for (const offset of [0, half]) {
    new Worker(new URL(import.meta.url), {
      workerData: { buffer, offset, name },
    });
  }
} else {
  const { buffer, offset, name } = workerData;
  const cells = new globalThis[name](buffer, offset, LENGTH);
  for (let pass = 0; pass < PASSES; pass++) addUp(cells);
}
