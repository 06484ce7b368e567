// Prints each async function of the runtime whose end a live run does not delay, and that is not listed here.

import { createRequire } from "node:module";
import process from "node:process";

const agent = `${process.env.MCS_LIVE_RUN}/agent.cjs`;
const [{ delayed }, { originals }] = ["events/calls", "natives"].map(
  createRequire(agent)(agent),
);
const isDelayed = (fn) =>
  fn !== undefined && (delayed.has(fn) || isDelayed(originals.get(fn)));

/** These give many results, or one that the runtime orders with other events. */
const LISTED = [
  /^fs\.promises\.(watch|glob)$/,
  /^fs\.(openAsBlob|watch|watchFile|unwatchFile|create\w+Stream|_toUnixTimestamp|mount|unmount|convert\w+|\w+Promise)$/,
  /^FileHandle\.(create\w+Stream|readLines|readableWebStream|getAsyncId)$/,
  /^FsFile\.(close|isTerminal|setRaw)$/,
  /^dns(\.promises)?\.[gs]et\w+$/,
  /^zlib\.(create\w+|crc32|\w*[zZ]ip(Files|ContentSize))$/,
  /^crypto\.(create|get|set|private|public|timingSafe|secureHeap|randomUUID|randomInt|hash$|parsePKCS12|diffieHellman|\w+capsulate|\w*[pP]seudoRandom|p?rng)/,
  /^Deno\.(accept|add|run$|isatty|cpuUsage|bench|build|cwd|chdir|console|cron|dlopen|exec|exit|gid|uid|hostname|inspect|kill|listen|loadavg|memory|network|os|ref|unref|removeSignal|serve|spawn|startTls|system|test|umask|upgrade|watchFs|createHttp)/,
];

const owners = { Deno: globalThis.Deno ?? {} };
for (const name of ["fs", "dns", "zlib", "crypto"]) {
  const exports = owners[name] = process.getBuiltinModule(`node:${name}`);
  if (exports.promises) owners[`${name}.promises`] = exports.promises;
}
const handle = await owners["fs.promises"].open(import.meta.filename);
await handle.close();
owners.FileHandle = Object.getPrototypeOf(handle);
owners.subtle = Object.getPrototypeOf(crypto.subtle);
owners.FsFile = globalThis.Deno?.FsFile.prototype ?? {};
/** A getter of a prototype throws if it is read there. */
const memberOf = (owner, key) => {
  try {
    return owner[key];
  } catch {
    return undefined;
  }
};
const names = Object.entries(owners).flatMap(([prefix, owner]) =>
  Object.getOwnPropertyNames(owner)
    .filter((key) =>
      /^[a-z_]/.test(key) && key !== "constructor" && !key.endsWith("Sync") &&
      typeof memberOf(owner, key) === "function" && !isDelayed(owner[key])
    )
    .map((key) => `${prefix}.${key}`)
).filter((name) => !LISTED.some((pattern) => pattern.test(name)));
if (names.length > 0) {
  throw new Error(`Neither delayed nor listed: ${names.join(" ")}`);
}
