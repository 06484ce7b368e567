// program expect: lost-wakeup
// The worker adds a listener to its port and forgets `start()`, so no request reaches it.
const worker = new Worker(new URL("./_web_port_echo.js", import.meta.url), {
  type: "module",
});
const { port1, port2 } = new MessageChannel();
worker.postMessage("connect", [port2]);
const answer = await new Promise((resolve) => {
  port1.onmessage = ({ data }) => resolve(data);
  port1.postMessage(21);
});
console.log(answer);
port1.close();
worker.terminate();
