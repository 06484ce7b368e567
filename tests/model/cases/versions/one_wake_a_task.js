// In v2, each woken wait has a task of its own.
// schedule: v1:1x2:1x7
// headline: Thread 1 throws Error: woken
export const setup = () => new Int32Array(new SharedArrayBuffer(16));

export async function run(words) {
  const waits = [0, 1].map((i) => Atomics.waitAsync(words, i, 0).value);
  for (const i of [0, 1]) Atomics.notify(words, i);
  await Promise.all(waits);
  throw new Error("woken");
}
