// program expect: verified
// A worker waits on a condition for a letter, which the main thread leaves under the lock.
import assert from "node:assert/strict";
import { once } from "node:events";
import {
  isMainThread,
  parentPort,
  Worker,
  workerData,
} from "node:worker_threads";
import { Condition, McsLock } from "@mcs/lock";

if (isMainThread) {
  const lock = new McsLock({ capacity: 2 });
  const filled = new Condition({ capacity: 2 });
  const mailbox = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { lock, filled, mailbox },
  });
  const reply = once(worker, "message");

  await lock.withLockAsync(() => {
    mailbox[0] = 7;
  });
  filled.notifyOne();

  assert.deepEqual(await reply, [7]);
  assert.equal(mailbox[0], 0);
} else {
  const { mailbox } = workerData;
  const lock = McsLock.from(workerData.lock);
  const filled = Condition.from(workerData.filled);

  const take = () => {
    using guard = lock.acquire();
    while (mailbox[0] === 0) filled.wait(guard);
    const letter = mailbox[0];
    mailbox[0] = 0;
    return letter;
  };
  parentPort.postMessage(take());
}
