// In v2, two waits on one word may be heard of in either order.
// schedule: v2:1x2:1x3,1@1,1
// headline: Thread 1 throws Error: second
export const setup = () => new Int32Array(new SharedArrayBuffer(16));

export async function run(words) {
  const waits = [1, 2].map((n) =>
    Atomics.waitAsync(words, 0, 0).value.then(() => n)
  );
  Atomics.notify(words, 0);
  if (await Promise.race(waits) === 2) throw new Error("second");
}
