// In v2, a timer that a timer sets may pass that one's immediate.
// schedule: v2:1x2:1,1@1,1
// headline: Thread 1 throws Error: timer
export const setup = () => new Int32Array(new SharedArrayBuffer(16));

export function run() {
  setTimeout(() => {
    let hasRun = false;
    setImmediate(() => hasRun = true);
    setTimeout(() => {
      if (!hasRun) throw new Error("timer");
    }, 1);
  }, 1);
}
