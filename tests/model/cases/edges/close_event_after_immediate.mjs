// program expect: assertion
// A port's own `close` event may come after an immediate that was set later.
import assert from "node:assert";

const { port1 } = new MessageChannel();
let isClosed = false;
port1.on("close", () => isClosed = true).close();
setImmediate(() => assert(isClosed));
