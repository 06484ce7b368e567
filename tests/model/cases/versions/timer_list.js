// In v2, a timer never passes a shorter one, even if it is next in its list.
// schedule: v2:1x2:1x2,1@1,1
// headline: Thread 1 throws Error: timed out after one timer
export const setup = () => new Int32Array(new SharedArrayBuffer(4));

export async function run(words) {
  const log = [];
  for (const delay of [10, 5, 10]) setTimeout(() => log.push(delay), delay);
  await Atomics.waitAsync(words, 0, 0, 10).value;
  if (log.join() === "10") throw new Error("timed out after one timer");
}
