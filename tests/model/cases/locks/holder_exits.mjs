// program expect: lost-wakeup
// A worker ends without releasing.
import { McsLock } from "../../../../mod.ts";
import { threads } from "./_threads.mjs";

const setup = () => ({ lock: new McsLock() });
const take = ({ lock }) => void McsLock.from(lock).acquire();
await threads(import.meta.url, setup, [take, take]);
