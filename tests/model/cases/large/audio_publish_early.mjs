// program expect: data-race
// Bug: the decoder moves the write index before it has copied the block.
import { isMainThread, Worker, workerData } from "node:worker_threads";
const QUANTUM = 128, CAPACITY = 2048, BLOCKS = 40, READ = 0, WRITE = 1;

if (isMainThread) {
  const state = new Int32Array(new SharedArrayBuffer(8));
  const samples = new Float32Array(new SharedArrayBuffer(CAPACITY * 4));
  new Worker(new URL(import.meta.url), { workerData: { state, samples } });
  const output = new Float32Array(QUANTUM);
  let played = 0, underruns = 0, peak = 0;
  const timer = setInterval(() => {
    const read = Atomics.load(state, READ);
    if (Atomics.load(state, WRITE) - read < QUANTUM) return void underruns++;
    output.set(samples.subarray(read % CAPACITY, read % CAPACITY + QUANTUM));
    Atomics.store(state, READ, read + QUANTUM);
    Atomics.notify(state, READ);
    for (const s of output) peak = Math.max(peak, Math.abs(s));
    if (++played === BLOCKS) {
      clearInterval(timer);
      console.log({ played, underruns, peak });
    }
  }, 3);
} else {
  const { state, samples } = workerData;
  const block = new Float32Array(QUANTUM);
  for (let b = 0; b < BLOCKS; b++) {
    for (let i = 0; i < QUANTUM; i++) {
      block[i] = Math.sin(2 * Math.PI * 440 * (b * QUANTUM + i) / 48000);
    }
    let read;
    while (
      Atomics.load(state, WRITE) - (read = Atomics.load(state, READ)) >
        CAPACITY - QUANTUM
    ) Atomics.wait(state, READ, read);
    const write = Atomics.add(state, WRITE, QUANTUM);
    samples.set(block, write % CAPACITY);
  }
}
