// Generated ways to make, move and transfer a port. Messages must arrive as in a plain run.

import fc from "fast-check";
import { threaded } from "./shapes.js";

/** Each takes one end of a channel, and returns that end after it has travelled. */
const MOVES = {
  clone: `structuredClone(port, { transfer: [port] })`,
  channel: `overChannel(port, (carrier) => carrier.postMessage(port, [port]))`,
  set:
    `overChannel(port, (carrier) => carrier.postMessage(port, new Set([port])))`,
  options:
    `overChannel(port, (carrier) => carrier.postMessage(port, { transfer: [port] }))`,
  workerData: `reply(start({ port }, { transferList: [port] }))`,
  worker:
    `reply(tap(start(), (worker) => worker.postMessage({ port }, [port])))`,
};

/** Each posts a message on `a`, and returns what comes out of `b`. */
const EXCHANGES = {
  on: `(a.postMessage(message), b.on ? reply(b) : next(b))`,
  listener:
    `new Promise((resolve) => { b.addEventListener("message", ({ data }) => resolve(data)); b.start(); a.postMessage(message); })`,
  onmessage: `(a.postMessage(message), next(b))`,
  poll: `poll(b, a.postMessage(message))`,
  inWorker:
    `reply(tap(start({ port: b, listens: true }, { transferList: [b] }), () => a.postMessage(message)))`,
  fromWorker: `(start({ port: a, message }, { transferList: [a] }), next(b))`,
  // Only Node has these two.
  context: `!globalThis.Deno ? new Promise((resolve) => {
    b = wt.moveMessagePortToContext(b, vm.createContext());
    b.onmessage = ({ data }) => resolve(structuredClone(data)); b.start(); a.postMessage(message); }) : message`,
  toThread:
    `!globalThis.Deno ? toThread(b).then(([got]) => (a.postMessage(message), got)) : message`,
};

const MESSAGES = [
  "0",
  `"text"`,
  "[1, [2]]",
  "{ data: 1, start: null }",
  "ints(2).fill(3)",
  "new Map([[1, ints(1)]])",
];

const moves = fc.array(fc.constantFrom(...Object.values(MOVES)), {
  maxLength: 2,
});
const route = fc.record({
  maker: fc.constantFrom("MessageChannel", "wt.MessageChannel"),
  a: moves,
  b: moves,
  exchange: fc.constantFrom(...Object.values(EXCHANGES)),
  message: fc.constantFrom(...MESSAGES),
});

function codeOf({ maker, a, b, exchange, message }, index) {
  const travel = (end, moves) =>
    moves.map((move) => `${end} = await ((port) => ${move})(${end});`).join("");
  return `{ let { port1: a, port2: b } = new ${maker}(), message = ${message};
    ${travel("a", a)} ${travel("b", b)}
    assert.deepEqual([${index}, await (${exchange})], [${index}, message]); }`;
}

const program = (seed, numRuns) => ({
  text: threaded(
    `const vm = await import("node:vm"), tap = (value, action) => (action(value), value);
    const reply = async (worker) => (await once(worker, "message"))[0];
    const next = (port) => new Promise((resolve) => port.onmessage = ({ data }) => resolve(data));
    const overChannel = (port, post) => { const { port1, port2 } = new MessageChannel(); post(port1); return next(port2); };
    const poll = async (port) => { for (let got;; await sleep(1)) if ((got = wt.receiveMessageOnPort(port))) return got.message; };
    const toThread = async (port) => {
      const worker = start({ byThread: true }); await reply(worker); const got = reply(worker);
      await wt.postMessageToThread(worker.threadId, port, [port]); return [got];
    };
    ${fc.sample(route, { seed, numRuns }).map(codeOf).join("\n")}
    process.exit();`,
    `const listen = (port) => port.onmessage = ({ data }) => parentPort.postMessage(data);
    const { port, listens, message, byThread } = workerData ?? (await once(parentPort, "message"))[0];
    if (byThread) process.on("workerMessage", listen), parentPort.on("message", () => {}).postMessage(0);
    else if (listens) listen(port);
    else if (message !== undefined) port.postMessage(message);
    else parentPort.postMessage(port, [port]);`,
  ),
  isRunPlainly: true,
  expect: "passed",
});

export default {
  "generated routes of ports": program(36, 16),
  "more generated routes of ports": { ...program(37, 80), isLong: true },
};
