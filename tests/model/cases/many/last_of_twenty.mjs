// program expect: assertion
// The checker fails only if it runs after all nineteen others.
import assert from "node:assert";
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "../locks/_threads.mjs";

const add = ({ lock, total }) => McsLock.from(lock).withLock(() => total[0]++);
const check = ({ lock, total }) =>
  McsLock.from(lock).withLock(() => assert.notEqual(total[0], 19));
await threads(
  import.meta.url,
  () => ({ lock: new McsLock(), total: words(1) }),
  [check, ...Array(19).fill(add)],
);
