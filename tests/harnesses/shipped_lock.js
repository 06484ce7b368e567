// A harness for the lock's own files. It repeats only the three lines of
// `McsLock.acquire` and `Handle.wait` that join them.

import * as layout from "../../lock/layout.ts";
import * as protocol from "../../lock/protocol.ts";
import * as waiting from "../../lock/waiting.ts";
import { summarised } from "../../model/locks/summary.ts";

const { FIRST_POOLED, LOCK_SHAPE, NONE, RESERVED, TAIL, WAITERS } = layout;

/**
 * `timeouts` is by thread, and `Infinity` where it has none. `modules` stand in for
 * the protocol and waiting files, so that a mutant can be checked.
 */
export function shippedLock(options = {}) {
  const { timeouts = [], spins = 0, modules = [protocol, waiting] } = options;
  const { tryLock, admit, waitInQueue, unlock } = Object.assign({}, ...modules);
  const code = { tryLock, admit, waitInQueue: summarised(waitInQueue), unlock };
  let capacity;
  const names = { [TAIL]: "tail", [WAITERS]: "waiters" };

  return {
    fair: true,
    // The two files keep nothing from one passage to the next.
    reattach: true,
    names,
    setup({ threads }) {
      capacity = threads;
      const length = LOCK_SHAPE.length(capacity);
      for (let node = NONE; layout.next(node) < length; node++) {
        names[layout.next(node)] = `node${node}.next`;
        names[layout.owner(node)] = `node${node}.owner`;
      }
      return new SharedArrayBuffer(4 * length);
    },
    attach(buffer, id) {
      const words = new Int32Array(buffer);
      const timeout = timeouts[id - 1] ?? Infinity;
      const habits = {
        node: FIRST_POOLED,
        spins,
        spinsWhenWoken: spins,
        cores: Infinity,
      };
      let node;
      const acquire = () => {
        if (code.tryLock(words)) node = RESERVED;
        else {
          const ahead = code.admit(words, capacity);
          if (ahead < 0) {
            throw new Error("A waiter was refused below the capacity");
          }
          node = code.waitInQueue(words, ahead, habits, timeout);
        }
        return node !== NONE;
      };
      const unlock = () => code.unlock(words, node);
      return { [timeout === Infinity ? "lock" : "tryLock"]: acquire, unlock };
    },
    check(buffer) {
      const left = new Int32Array(buffer).findIndex((word) => word !== 0);
      if (left >= 0) throw new Error(`${names[left]} is not free at the end`);
    },
  };
}
