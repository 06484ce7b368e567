// In v2, a pending waitAsync keeps its thread alive.
// schedule: v1:1x2:1
// headline: Thread 1 can never finish, whatever runs next.
export const setup = () => new Int32Array(new SharedArrayBuffer(16));

export function run(words) {
  Atomics.waitAsync(words, 0, 0);
}
