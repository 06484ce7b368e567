// program expect: lost-wakeup
// Each of twenty takes the fork on its left, and then the one on its right.
import { McsLock } from "../../../../mod.ts";
import { threads } from "../locks/_threads.mjs";

const dine = ({ forks }, id) =>
  McsLock.from(forks[id]).withLock(() =>
    McsLock.from(forks[(id + 1) % 20]).withLock(() => {})
  );
const setup = () => ({
  forks: Array.from({ length: 20 }, () => new McsLock()),
});
await threads(import.meta.url, setup, Array(20).fill(dine));
