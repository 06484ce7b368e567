// Cases that force a schedule by wrapping `Atomics`, and so lean on the protocol's steps.

import { TICKETS } from "../../../lock/condition/protocol.ts";
import { fate, HUNG, release, spawn, until, words } from "./support.js";

/** A lock of capacity 2 whose three nodes are with one waiter and one thread that has stalled. */
async function withEveryNodeTaken(project) {
  const lock = new (await import(project)).McsLock({ capacity: 2 });
  const [guard, step] = [lock.acquire(), words()];
  const stall = async ({ McsLock }, posted, step) => {
    const [lock, { compareExchange }] = [McsLock.from(posted), Atomics];
    const [first] = [lock.acquireAsync(), lock.acquireAsync()];
    Atomics.store(step, 0, -1);
    const guard = await first;
    Atomics.store(step, 0, 1);
    Atomics.wait(step, 0, 1);
    // It stops for good as its release claims an abandoned node, to pass that by.
    Atomics.compareExchange = (view, index, expected, value) => {
      const seen = compareExchange(view, index, expected, value);
      if (expected < 0 && seen === expected && value === McsLock.thread) {
        Atomics.wait(step, 0, Atomics.store(step, 0, 3));
      }
      return seen;
    };
    guard[Symbol.dispose]();
  };
  spawn(project, stall, lock, step);
  await until(() => step[0] === -1);
  await lock.acquireAsync({ timeout: 1 }).catch(() => {});
  release(guard);
  await until(() => step[0] === 1);
  spawn(project, ({ McsLock }, lock) => McsLock.from(lock).acquire(), lock);
  await until(() => lock.waiting === 2);
  Atomics.store(step, 0, 2);
  Atomics.notify(step, 0);
  await until(() => step[0] === 3);
  return lock;
}

export const cases = {
  async "timed calls end although a dead thread has two nodes of a full pool"(
    project,
  ) {
    const lock = await withEveryNodeTaken(project);
    const ask = async ({ McsLock }, posted) => {
      const lock = McsLock.from(posted);
      performance.now = () => 0;
      const blocked = lock.tryAcquire({ timeout: 50 });
      return blocked ?? await lock.acquireAsync({ timeout: 50 }).catch(String);
    };
    const call = spawn(project, ask, lock);
    if (await fate(call, HUNG) === "pending") return "a timed call spins";
    if (!(await call).includes("TimeoutError")) return await call;
  },
  async "two threads that recover in step with each other both return"(
    project,
  ) {
    const [lock, step] = [new (await import(project)).McsLock(), words()];
    // Thread 0 is lapped. Then each draws its generation just before the other checks its own.
    const job = ({ McsLock }, posted, step, id) => {
      const [lock, { add }] = [McsLock.from(posted), Atomics];
      const [TURN, DONE] = [0, 1];
      const awaitTurn = () => {
        while (Atomics.load(step, TURN) !== id && !Atomics.load(step, DONE)) {
          Atomics.wait(step, TURN, 1 - id, 50);
        }
      };
      awaitTurn();
      for (let i = 0; i < 4096 * id; i++) lock.recover(12_345);
      Atomics.add = (...args) => {
        const result = add(...args);
        Atomics.store(step, TURN, 1 - id);
        Atomics.notify(step, TURN);
        awaitTurn();
        return result;
      };
      try {
        lock.recover(12_345);
      } catch (error) {
        return String(error);
      } finally {
        Atomics.store(step, DONE, 1);
      }
    };
    const ends = [0, 1].map((id) => spawn(project, job, lock, step, id));
    return (await Promise.all(ends)).find(Boolean);
  },
  async "two overlapping recoveries of a condition wake no new waiter"(
    project,
  ) {
    const { Condition, McsLock } = await import(project);
    const [lock, ready, step] = [new McsLock(), new Condition(), words()];
    // It stops for good when its wait is visible, and its ticket is not yet counted.
    const stall = ({ Condition, McsLock }, lock, ready, step, tickets) => {
      const [guard, { store }] = [McsLock.from(lock).acquire(), Atomics];
      Atomics.store = (view, index, value) =>
        index === tickets
          ? Atomics.wait(step, 0, store(step, 0, McsLock.thread))
          : store(view, index, value);
      Condition.from(ready).waitAsync(guard);
    };
    spawn(project, stall, lock, ready, step, TICKETS);
    await until(() => step[0]);
    // One recovery is suspended before it evicts the wait, while another does the whole job.
    const { compareExchange } = Atomics;
    let wait;
    Atomics.compareExchange = (view, index, ...values) => {
      if (index !== TICKETS) {
        Atomics.compareExchange = compareExchange;
        ready.recover(step[0]);
        lock.recover(step[0]);
        wait = ready.waitAsync(lock.acquire());
      }
      return compareExchange(view, index, ...values);
    };
    ready.recover(step[0]);
    if (await fate(wait) !== "pending") return "a wait ended unnotified";
  },
};
