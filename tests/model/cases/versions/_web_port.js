const { port1, port2 } = new MessageChannel();
port1.addEventListener("message", () => postMessage(0));
port2.postMessage(0);
