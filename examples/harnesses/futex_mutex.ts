// The three-state futex mutex. Verdict: verified.

const [FREE, HELD, CONTENDED] = [0, 1, 2];

export const names: string[] = ["state"];

export function setup(): SharedArrayBuffer {
  return new SharedArrayBuffer(4);
}

export function attach(
  buffer: SharedArrayBuffer,
): { lock(): void; unlock(): void } {
  const state = new Int32Array(buffer);
  return {
    lock() {
      if (Atomics.compareExchange(state, 0, FREE, HELD) === FREE) return;
      while (Atomics.exchange(state, 0, CONTENDED) !== FREE) {
        Atomics.wait(state, 0, CONTENDED);
      }
    },
    unlock() {
      if (Atomics.exchange(state, 0, FREE) === CONTENDED) {
        Atomics.notify(state, 0, 1);
      }
    },
  };
}
