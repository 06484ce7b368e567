// program expect: inconclusive
// A port that is posted to a closed one closes too, so its twin hears of that and the program ends.
import { once } from "node:events";

const [carrier, cargo] = [new MessageChannel(), new MessageChannel()];
carrier.port2.close();
carrier.port1.postMessage(cargo.port1, [cargo.port1]);
cargo.port2.on("message", () => {});
await once(cargo.port2, "close");
