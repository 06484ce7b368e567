// program expect: verified
// Two workers get the two ends of a channel. The sender posts at once, and the receiver listens only
// after a timer: the port keeps the messages, in order, until then.
const assert = require("node:assert");
const { isMainThread, MessageChannel, parentPort, Worker, workerData } =
  require("node:worker_threads");

if (isMainThread) {
  const { port1, port2 } = new MessageChannel();
  const sender = new Worker(__filename, { workerData: "sender" });
  const receiver = new Worker(__filename, { workerData: "receiver" });
  sender.postMessage(port1, [port1]);
  receiver.postMessage(port2, [port2]);

  process.exitCode = 1; // Until the receiver reports.
  receiver.on("message", function (words) {
    assert.deepStrictEqual(words, ["first", "second"]);
    process.exitCode = 0;
  });
} else if (workerData === "sender") {
  parentPort.once("message", function (port) {
    port.postMessage("first");
    port.postMessage("second");
  });
} else {
  parentPort.once("message", function (port) {
    setTimeout(function () {
      const words = [];
      port.on("message", function (word) {
        if (words.push(word) < 2) return;
        parentPort.postMessage(words);
        port.close();
      });
    }, 20);
  });
}
