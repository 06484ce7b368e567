// program expect: assertion
// A write that is queued behind a brief read really runs before the event loop turns, and so before the set-up that it needs.
// deno-lint-ignore-file prefer-const
import { RwLock } from "../../../../mod.ts";

const lock = new RwLock();
let config;
const first = lock.write.acquire();
lock.read.acquireAsync().then((g) => g[Symbol.dispose]());
const write = lock.write.withLockAsync(() => config.size);
first[Symbol.dispose]();
for (let i = 0; i < 10; i++) await null;
config = { size: 1 };
await write;
