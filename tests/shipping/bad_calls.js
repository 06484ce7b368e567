// Calls that Node refuses. The model must throw the same kind of error with the same code, or trip.

export const IMPORTS = `
  import assert from "node:assert";
  import events, { EventEmitter, once } from "node:events";
  import fs from "node:fs";
  import fsp from "node:fs/promises";
  import process from "node:process";
  import { setImmediate } from "node:timers";
  import * as timers from "node:timers/promises";
  import util from "node:util";
  import { receiveMessageOnPort, Worker } from "node:worker_threads";`;

export const BAD_CALLS = `
  setTimeout("x")
  setInterval(1)
  setImmediate(null)
  queueMicrotask(1)
  process.nextTick(1)
  new EventEmitter().on("a", 1)
  new EventEmitter().once("a")
  new EventEmitter().setMaxListeners(-1)
  new EventEmitter().setMaxListeners("a")
  await once(5, "a")
  await once(new EventEmitter(), "a", { signal: 5 })
  await once(new EventEmitter(), "a", 5)
  events.on(5, "a")
  events.on(new EventEmitter(), "a", { signal: 5 })
  events.addAbortListener(5, () => {})
  events.addAbortListener(AbortSignal.abort(), 5)
  events.getEventListeners(5, "a")
  new EventTarget().addEventListener("a", 5)
  new EventTarget().addEventListener("a")
  new EventTarget().addEventListener("a", () => {}, { signal: 5 })
  new EventTarget().removeEventListener("a")
  new EventTarget().dispatchEvent({})
  new Event()
  new CustomEvent()
  new Event("a", 5)
  new AbortSignal()
  AbortSignal.timeout(-1)
  AbortSignal.timeout("a")
  AbortSignal.timeout(1.5)
  AbortSignal.any(5)
  AbortSignal.any([5])
  await timers.setTimeout(1, 0, { signal: 5 })
  await timers.setTimeout(1, 0, 5)
  await timers.setTimeout("a")
  await timers.setTimeout(1, 0, { ref: 5 })
  await timers.setImmediate(0, { signal: 5 })
  await timers.scheduler.wait(1, 5)
  new Worker(5)
  new Worker("file.js")
  new Worker("file:///a.js")
  new Worker(new URL("https://a.b/c.js"))
  new Worker(5, { eval: true })
  new Worker(new URL("data:text/javascript,"), { eval: true })
  new Worker("", { eval: true, env: 5 })
  new Worker("", { eval: true, argv: 5 })
  new Worker("", { eval: true, execArgv: 5 })
  new Worker("", { eval: true, name: 5 })
  new Worker("", { eval: true, transferList: 5 })
  new Worker("", null)
  new Worker("", { eval: true, workerData: new MessageChannel().port1 })
  new MessagePort()
  new MessageChannel().port1.postMessage()
  new MessageChannel().port1.postMessage(1, 5)
  new MessageChannel().port1.postMessage(1, [5])
  new MessageChannel().port1.postMessage(1, { transfer: 5 })
  new MessageChannel().port1.postMessage(Symbol())
  new MessageChannel().port1.on("message", 5)
  receiveMessageOnPort({})
  new BroadcastChannel()
  { const b = new BroadcastChannel("a"); try { b.postMessage(); } finally { b.close(); } }
  structuredClone()
  structuredClone(1, 5)
  structuredClone(1, { transfer: 5 })
  process.exitCode = "a"
  process.exit("a")
  process.hrtime(5)
  await fsp.readFile(5n)
  await fsp.readFile("/absent")
  fs.readFile("/absent")
  fs.readFileSync({})
  await assert.rejects(5)
  crypto.getRandomValues(5)
  crypto.getRandomValues(new Float32Array(1))
  util.promisify(5)`.trim().split(/\n\s*/);
