// program expect: verified
import assert from "node:assert/strict";
import { fakeDb } from "./_fake_db.mjs";

class Mutex {
  #tail = Promise.resolve();
  runExclusive(fn) {
    const result = this.#tail.then(fn);
    this.#tail = result.catch(() => {});
    return result;
  }
}
const db = fakeDb({ alice: { balance: 100 } }), mutex = new Mutex();
const withdraw = (user, amount) =>
  mutex.runExclusive(async () => {
    const account = await db.get(user);
    if (account.balance < amount) return false;
    await db.set(user, { balance: account.balance - amount });
    return true;
  });
const results = await Promise.all(
  [40, 30, 50, 20].map((n) => withdraw("alice", n)),
);
assert.deepEqual(results, [true, true, false, true]);
assert.equal((await db.get("alice")).balance, 10);
