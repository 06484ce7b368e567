// Four workers blur a picture of two million pixels, a band each. They do so in place, so one
// reads the edge of its neighbour's band while the neighbour writes it.

import { isMainThread, Worker, workerData } from "node:worker_threads";

const [WIDTH, HEIGHT, BANDS] = [1920, 1080, 4];

if (isMainThread) {
  const picture = new SharedArrayBuffer(WIDTH * HEIGHT);
  for (let band = 0; band < BANDS; band++) {
    new Worker(new URL(import.meta.url), { workerData: { picture, band } });
  }
} else {
  const gray = new Uint8Array(workerData.picture);
  const size = gray.length / BANDS;
  for (let i = workerData.band * size, end = i + size; i < end; i++) {
    const above = gray[i - WIDTH] ?? 0;
    gray[i] = (above + gray[i]) / 2;
  }
}
