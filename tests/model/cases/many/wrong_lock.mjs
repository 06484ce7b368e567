// program expect: data-race
// One of twenty workers guards the counter with another lock.
import { McsLock } from "../../../../mod.ts";
import { threads, words } from "../locks/_threads.mjs";

const add = ({ locks, total }, id) =>
  McsLock.from(locks[id === 11 ? 1 : 0]).withLock(() => total[0]++);
const setup = () => ({
  locks: [new McsLock(), new McsLock()],
  total: words(1),
});
await threads(import.meta.url, setup, Array(20).fill(add));
