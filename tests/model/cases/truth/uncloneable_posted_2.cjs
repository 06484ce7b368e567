// program expect: assertion
// An `arguments` object cannot be cloned.
// deno-lint-ignore-file no-inner-declarations
const { isMainThread, parentPort, Worker } = require("node:worker_threads");

if (isMainThread) {
  const worker = new Worker(__filename);
  function add() {
    worker.postMessage({ method: "add", args: arguments });
  }
  worker.once("message", (sum) => console.log(sum));
  add(1, 2);
} else {
  parentPort.once(
    "message",
    ({ args }) => parentPort.postMessage(args[0] + args[1]),
  );
}
