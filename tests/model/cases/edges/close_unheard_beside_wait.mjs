// program expect: assertion
// A pending `waitAsync` does not keep the process alive until a port has heard of a close.
import assert from "node:assert";

const word = new Int32Array(new SharedArrayBuffer(4));
new MessageChannel().port1.postMessage(word);
Atomics.waitAsync(word, 0, 0);
const { port1, port2 } = new MessageChannel();
let isClosed = false;
port2.on("close", () => isClosed = true);
port1.close();
process.on("exit", () => assert(isClosed));
await null;
