// program expect: verified
// Two producers and two consumers share one slot.
import { Condition, McsLock } from "../../../../mod.ts";
import { threads, words } from "../locks/_threads.mjs";

const turn = (isProducer) => ({ lock, changed, slot }) => {
  const condition = Condition.from(changed);
  for (let i = 0; i < 2; i++) {
    using guard = McsLock.from(lock).acquire();
    while ((slot[0] === 1) === isProducer) condition.wait(guard);
    slot[0] = isProducer ? 1 : 0;
    condition.notifyAll();
  }
};
const setup = () => ({
  lock: new McsLock(),
  changed: new Condition(),
  slot: words(1),
});
await threads(import.meta.url, setup, [true, true, false, false].map(turn));
