// program expect: data-race
// Bug: the blur is done in place, so a band reads its neighbour's edge rows while they are written.
import { isMainThread, Worker, workerData } from "node:worker_threads";
import { once } from "node:events";
const W = 320, H = 240, BANDS = 4;

if (isMainThread) {
  const pixels = new Uint8ClampedArray(new SharedArrayBuffer(W * H * 4));
  for (let i = 0; i < pixels.length; i++) pixels[i] = (i * 31) & 255;
  await Promise.all(
    Array.from({ length: BANDS }, (_, b) =>
      once(
        new Worker(new URL(import.meta.url), {
          workerData: { pixels, y0: b * H / BANDS, y1: (b + 1) * H / BANDS },
        }),
        "exit",
      )),
  );
  console.log("blurred", pixels[4 * (W + 1)]);
} else {
  const { pixels, y0, y1 } = workerData;
  for (let y = Math.max(1, y0); y < Math.min(H - 1, y1); y++) {
    for (let x = 1; x < W - 1; x++) {
      for (let c = 0; c < 3; c++) {
        const i = (y * W + x) * 4 + c;
        pixels[i] =
          (pixels[i] + pixels[i - 4] + pixels[i + 4] + pixels[i - W * 4] +
            pixels[i + W * 4]) / 5;
      }
    }
  }
}
