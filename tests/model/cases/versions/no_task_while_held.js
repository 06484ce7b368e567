// In v2, no task runs while a thread is in the critical section.
// schedule: v1:1x1:1x3
// headline: Thread 1 throws Error: left
export const setup = () => new SharedArrayBuffer(4);

export const attach = () => ({
  async lock() {
    setTimeout(() => 1 + 1, 5);
    await null;
  },
  unlock() {
    throw new Error("left");
  },
});
