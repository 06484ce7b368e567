// Harnesses for `RwLock`. A role is a mode and a way to take it, such as "read timed".
// A thread may have several, with commas between, of which only the last may be async.

import {
  asHolder,
  holderIn,
  LOCK,
  QUEUED,
  WRITERS,
} from "../../lock/mutex/protocol.ts";
import { WAYS } from "./locker.js";

const words = (length) => new Int32Array(new SharedArrayBuffer(4 * length));

function take(lock, role) {
  const [, mode, way = "blocking"] = /(\w+)(?: (.*))?/.exec(role);
  return WAYS[way](lock[mode]);
}

/** Calls `next` with the guard, at once if the role blocks. */
function withGuard(lock, role, next) {
  const result = take(lock, role);
  return result?.then ? result.then(next) : next(result);
}

function waitFor(flags, index) {
  while (Atomics.load(flags, index) === 0) Atomics.wait(flags, index, 0);
}

function raise(flags, index) {
  Atomics.store(flags, index, 1);
  Atomics.notify(flags, index);
}

/**
 * The guarded word is plain, so a writer beside anybody is a data race. A writer marks it
 * as torn while it is inside, and whoever finds it so must have been told of a death.
 */
export function rwHarness({ McsLock, RwLock }, roles, options = {}) {
  const TORN = 0;
  return {
    setup: () => ({
      lock: new RwLock({ capacity: roles.length, patience: options.patience }),
      data: words(roles.length + 1),
    }),
    run({ lock: posted, data }, id) {
      if (options.deaths) Atomics.store(data, id, McsLock.thread);
      const lock = RwLock.from(posted);
      const visit = (role) =>
        withGuard(lock, role, (guard) => {
          if (!guard) return;
          if (data[TORN] && !guard.ownerDied) {
            throw new Error("Torn data went untold");
          }
          if (guard.ownerDied && !options.deaths) {
            throw new Error("Nobody has died");
          }
          if (role.startsWith("write")) {
            data[TORN] = 1;
            data[TORN] = 0;
          }
          guard[Symbol.dispose]();
        });
      return roles[id - 1].split(", ").map(visit).at(-1);
    },
    recover: ({ lock, data }, id) =>
      void RwLock.from(lock).recover(Atomics.load(data, id)),
    check({ lock, data }) {
      const guard = RwLock.from(lock).write.tryAcquire();
      const mayHaveDied = roles.some((role) => role.includes("write"));
      return Boolean(guard) && (guard.ownerDied ? mayHaveDied : !data[TORN]);
    },
  };
}

/**
 * Thread 1 enters before the others ask. If thread 3 sees that thread 2 has arrived, then
 * thread 2 must have been inside by the time that thread 3 is.
 */
export function arrivalHarness({ McsLock, RwLock }, roles) {
  const [OPEN, SERVED, SECOND] = [0, 1, 2];
  return {
    setup: () => ({ lock: new RwLock({ capacity: 3 }), flags: words(3) }),
    run({ lock: posted, flags }, id) {
      const lock = RwLock.from(posted);
      if (id === 2) Atomics.store(flags, SECOND, asHolder(McsLock.thread));
      if (id > 1) waitFor(flags, OPEN);
      const word = id === 3 && Atomics.load(new Int32Array(lock.buffer), LOCK);
      const isBehind = word &&
        (word & QUEUED || holderIn(word) === Atomics.load(flags, SECOND));
      const guard = take(lock, roles[id - 1]);
      if (id === 1) raise(flags, OPEN);
      if (id === 2) Atomics.store(flags, SERVED, 1);
      if (isBehind && Atomics.load(flags, SERVED) === 0) {
        throw new Error("Passed a thread that had arrived earlier");
      }
      guard[Symbol.dispose]();
    },
  };
}

/** Threads 1 and 2 each wait, while they read, for the other to read. They ask after any writer. */
export function togetherHarness({ RwLock }) {
  const OPEN = 0;
  return {
    setup({ threads }) {
      const flags = words(3);
      flags[OPEN] = Number(threads === 2);
      return { lock: new RwLock({ capacity: 2 }), flags };
    },
    run({ lock: posted, flags }, id) {
      const { read, write } = RwLock.from(posted);
      if (id === 3) return void write.withLock(() => raise(flags, OPEN));
      waitFor(flags, OPEN);
      read.withLock(() => {
        raise(flags, id);
        waitFor(flags, 3 - id);
      });
    },
  };
}

/**
 * Thread 1 writes, and asks for `reads` async reads before it releases. The others write.
 * A read must see the write of each that had joined when it asked, and of none that asked
 * later. Reads that all came before every writer wait for each other inside.
 */
export function placesHarness({ RwLock }, reads) {
  const [OPEN, ASKED, WRITTEN] = [0, 1, 2];
  return {
    setup: ({ threads }) => ({
      lock: new RwLock({ capacity: threads }),
      flags: words(3),
    }),
    async run({ lock: posted, flags }, id) {
      const { read, write, buffer } = RwLock.from(posted);
      if (id > 1) {
        waitFor(flags, OPEN);
        Atomics.add(flags, ASKED, 1);
        return write.withLock(() => void flags[WRITTEN]++);
      }
      const guard = write.acquire();
      raise(flags, OPEN);
      let isAlone;
      const calls = Array.from({ length: reads }, () => {
        const least = Atomics.load(new Int32Array(buffer), WRITERS);
        const call = read.acquireAsync();
        const most = Atomics.load(flags, ASKED);
        isAlone = most === 0;
        return call.then((guard) => {
          if (flags[WRITTEN] < least) throw new Error("Passed a writer");
          if (flags[WRITTEN] > most) throw new Error("A writer has passed");
          return isAlone ? guard : guard[Symbol.dispose]();
        });
      });
      guard[Symbol.dispose]();
      for (const guard of await Promise.all(calls)) guard?.[Symbol.dispose]();
    },
    check: ({ lock }) => Boolean(RwLock.from(lock).write.tryAcquire()),
  };
}
