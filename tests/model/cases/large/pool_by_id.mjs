// program expect: verified
import { Worker } from "node:worker_threads";
import assert from "node:assert/strict";

class Pool {
  #workers = [];
  #idle = [];
  #queue = [];
  #pending = new Map();
  #nextId = 0;
  constructor(file, size) {
    for (let i = 0; i < size; i++) {
      const worker = new Worker(file);
      worker.on("message", ({ id, result, error }) => {
        const { resolve, reject } = this.#pending.get(id);
        this.#pending.delete(id);
        error ? reject(new Error(error)) : resolve(result);
        this.#idle.push(worker);
        this.#drain();
      });
      this.#workers.push(worker);
      this.#idle.push(worker);
    }
  }
  run(n) {
    return new Promise((resolve, reject) => {
      const id = this.#nextId++;
      this.#pending.set(id, { resolve, reject });
      this.#queue.push({ id, n });
      this.#drain();
    });
  }
  #drain() {
    while (this.#idle.length && this.#queue.length) {
      this.#idle.shift().postMessage(this.#queue.shift());
    }
  }
  close() {
    return Promise.all(this.#workers.map((w) => w.terminate()));
  }
}

const pool = new Pool(new URL("./_pool_worker.mjs", import.meta.url), 4);
const inputs = [5, 10, 15, -1, 12, 8, 20, 3, 7, 11];
const results = await Promise.allSettled(inputs.map((n) => pool.run(n)));
assert.deepEqual(results.map((r) => r.value ?? "error"), [
  5,
  55,
  610,
  "error",
  144,
  21,
  6765,
  2,
  13,
  89,
]);
await pool.close();
console.log("ok");
