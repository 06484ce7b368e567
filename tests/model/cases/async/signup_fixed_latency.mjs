// program expect: assertion
// Bug: check-then-insert. The fake db takes 10 ms a call, and the second click comes 25 ms after the first,
// so it nearly always passes; a late timer (a slow db, a busy loop) makes the duplicate.
import assert from "node:assert/strict";
import { fakeDb, sleep } from "./_fake_db.mjs";

const db = fakeDb({}, () => 10);
let welcomeMails = 0;
async function signUp(email) {
  if (await db.get(email)) return "exists";
  await db.set(email, { email });
  welcomeMails++;
  return "created";
}
await Promise.all([
  signUp("a@example.com"),
  sleep(25).then(() => signUp("a@example.com")),
]);
assert.equal(welcomeMails, 1);
