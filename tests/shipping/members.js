// Runs on Node, beside the installed package. Each public member of a real object must be there
// under the model too, and be of the same type unless it is an accessor.

import fs from "node:fs";
import process from "node:process";

const { formatReport, verify } = await import(
  process.env.MODEL ?? "@mcs/lock/model"
);

const OBJECTS = `
import events from "node:events";
import wt from "node:worker_threads";
const [worker, channel, radio] = [new wt.Worker("", { eval: true }), new MessageChannel(), new BroadcastChannel("a")];
const [timer, immediate] = [setTimeout(() => {}), setImmediate(() => {})];
radio.close();
export const objects = {
  wt, worker, channel, radio, timer, immediate, process, events, AbortSignal, Event,
  port: channel.port1, output: worker.stdout, emitter: new events.EventEmitter(),
  target: new EventTarget(), event: new Event("a"), custom: new CustomEvent("a"), message: new MessageEvent("a"),
  controller: new AbortController(), signal: AbortSignal.abort(), blob: new Blob([]),
};`;

function membersOf(object) {
  const members = {};
  const roots = [Object.prototype, Function.prototype, null];
  for (let at = object; !roots.includes(at); at = Object.getPrototypeOf(at)) {
    for (const key of Object.getOwnPropertyNames(at)) {
      const { get, value } = Object.getOwnPropertyDescriptor(at, key);
      if (key[0] !== "_") members[key] ??= get ? "" : typeof value;
    }
  }
  return members;
}

fs.writeFileSync("objects.mjs", OBJECTS);
const { objects } = await import(`${process.cwd()}/objects.mjs`);
const real = Object.entries(objects).map((
  [name, each],
) => [name, membersOf(each)]);
fs.writeFileSync(
  "members.mjs",
  `import { objects } from "./objects.mjs";
  const wrong = ${JSON.stringify(real)}.flatMap(([name, members]) =>
    Object.entries(members)
      .filter(([key, type]) => !(key in objects[name]) || type && typeof objects[name][key] !== type)
      .map(([key]) => name + "." + key));
  if (wrong.length > 0) throw new Error(wrong.join(" "));`,
);
const report = await verify("members.mjs", { live: false, runs: 1 });
console.log(formatReport(report).split("\n")[0]);
process.exitCode = Number(report.verdict !== "verified");
