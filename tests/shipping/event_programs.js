// Small programs over workers, ports, timers, `import()` and errors, which log each event.

import fc from "fast-check";

const inWorker = fc.array(
  fc.constantFrom(
    "port.postMessage(1);",
    "port.postMessage(2);",
    "setTimeout(() => port.postMessage(3), 2);",
    "port.once('message', (m) => port.postMessage(m));",
    "port.on('message', (m) => { port.postMessage(m); port.close(); });",
    "process.on('exit', () => port.postMessage(4));",
    "process.once('beforeExit', () => port.postMessage(7));",
    "port.postMessage(threads.receiveMessageOnPort(port)?.message);",
    "port.on('message', (m) => port.postMessage(m)).unref();",
    "Atomics.store(threads.workerData, 0, 1); Atomics.notify(threads.workerData, 0);",
    "{ const radio = new BroadcastChannel('a'); radio.postMessage(8); radio.close(); }",
    "process.exitCode = 2;",
    "process.exit(3);",
    "throw new Error('dies');",
    "setImmediate(() => { throw new Error('dies'); });",
    "Promise.reject(new Error('dies'));",
  ),
  { maxLength: 3 },
).map((lines) =>
  JSON.stringify(
    `const threads = require('worker_threads'), port = threads.parentPort; ${
      lines.join(" ")
    }`,
  )
);

const afterStart = fc.constantFrom(
  "",
  "",
  "w.terminate().then((code) => log('#terminated', code));",
  "w.once('message', () => w.terminate());",
  "w.once('online', () => w.terminate());",
  "w.on('online', () => log('#online'));",
  "w.unref();",
  "log('#last', await new Promise((resolve) => w.on('exit', resolve)));",
);

/** `#` becomes the action's number. */
const action = fc.oneof(
  {
    weight: 2,
    arbitrary: fc.tuple(inWorker, afterStart).map(([text, then]) =>
      `{ const w = new Worker(${text}, { eval: true, workerData: word });
      for (const name of ['message', 'error', 'exit']) w.on(name, (value) => log('#' + name, value?.message ?? value));
      w.postMessage(5); w.postMessage(6); ${then} }`
    ),
  },
  fc.constantFrom(0, 5, 20).chain((time) =>
    fc.constantFrom(
      `setTimeout(log, ${time}, '#timer');`,
      `setTimeout(log, ${time}, '#timer').unref();`,
      `setTimeout(() => { setImmediate(log, '#immediate'); setTimeout(log, 0, '#timer'); }, ${time});`,
      `{ let left = 2; const timer = setInterval(() => { log('#interval'); if (--left === 0) clearInterval(timer); }, ${time}); }`,
      `AbortSignal.timeout(${time}).onabort = () => log('#aborted');`,
      `await sleep(${time}); log('#slept');`,
    )
  ),
  {
    weight: 3,
    arbitrary: fc.constantFrom(
      "setImmediate(log, '#immediate');",
      "setImmediate(() => setImmediate(log, '#immediate'));",
      "process.nextTick(log, '#tick');",
      "process.once('beforeExit', () => log('#before'));",
      "process.once('unhandledRejection', () => log('#unhandled')); Promise.reject(1);",
      "import('./other.mjs?#').then(() => log('#imported'));",
      "import('node:os').then(() => log('#imported'));",
      "readFile(new URL(import.meta.url)).then(() => log('#read'));",
      "await readFile(new URL(import.meta.url));",
      "await null; log('#awaited');",
      "await new Promise((resolve) => setTimeout(resolve, 3));",
      "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);",
      "Atomics.waitAsync(word, 0, 0, 30).value.then?.((how) => log('#woken', how));",
      `{ const radio = new BroadcastChannel('a');
      radio.onmessage = ({ data }) => log('#radio', data); radio.unref(); }`,
      `{ const { port1, port2 } = new MessageChannel();
      port2.on('message', (m) => log('#port', m)).on('close', () => log('#closed'));
      port1.postMessage(1); port1.postMessage(2); port1.close(); }`,
      `{ const { port1, port2 } = new MessageChannel();
      port1.on('close', () => log('#own')); port2.on('close', () => log('#other')); port1.close(); }`,
    ),
  },
);

export const programs = fc.array(action, { minLength: 2, maxLength: 4 });

/**
 * Each event also logs from a microtask, which shows where its task ends. `onEvent` runs after
 * each entry, and `onExit` last.
 */
export const textOf = (actions, onEvent, onExit) =>
  `import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, Worker } from 'node:worker_threads';
let events = '';
const note = (entry) => { events += entry + ' '; ${onEvent} };
const log = (...parts) => { note(parts.join('=')); queueMicrotask(() => note('.')); };
const word = new Int32Array(new SharedArrayBuffer(4));
process.on('exit', () => { ${onExit} });
${actions.map((text, i) => text.replaceAll("#", i)).join("\n")}
log('end');`;
