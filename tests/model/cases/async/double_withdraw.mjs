// program expect: assertion
// Bug: the balance is checked, and then written after an await.
import assert from "node:assert/strict";
import { fakeDb } from "./_fake_db.mjs";

const db = fakeDb({ alice: { balance: 100 } });
async function withdraw(user, amount) {
  const account = await db.get(user);
  if (account.balance < amount) return false;
  await db.set(user, { balance: account.balance - amount });
  return true;
}
const results = await Promise.all([
  withdraw("alice", 80),
  withdraw("alice", 70),
]);
assert.equal(
  results.filter(Boolean).length,
  1,
  "only one withdrawal can be covered",
);
