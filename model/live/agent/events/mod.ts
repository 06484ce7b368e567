// Reorders the events of one thread: the ends of its calls on files and the network, the bytes of its
// sockets, and its timers. This folder shares only the seed and the budget with the threads' scheduler.

import { whenLoaded } from "../built_ins.ts";
import { afterGet, apply, builtIn, wrap } from "../natives.ts";
import { plan } from "../tables.ts";
import { delayCallbacks, delayFileMethods, delayPromises } from "./calls.ts";
import { delaysEvents } from "./delays.ts";
import { holdSockets } from "./sockets.ts";
import { followCallbackTimers, followPromiseTimers } from "./timers.ts";

type Exports = Record<string, object & { prototype: object }>;

/** A function with a synchronous twin ends once. */
function withTwins(owner: object): string[] {
  return Object.getOwnPropertyNames(owner).filter((name) =>
    `${name}Sync` in owner
  );
}

const OF_DNS = (owner: object) =>
  Object.keys(owner).filter((name) => /^(?:lookup|resolve|reverse)/.test(name));

/** The prototypes whose methods have been wrapped. */
const prototypes = new WeakSet<object>();

/** Calls `follow` with an object's prototype, unless it has had that one before. */
function oncePerClass(
  object: object,
  follow: (prototype: object) => void,
): void {
  const prototype = Object.getPrototypeOf(object);
  if (!prototypes.has(prototype)) follow(prototype);
  prototypes.add(prototype);
}

/** The class has no export, so it is found through a handle. On Node each handle has its own `close`. */
function followFileHandle(handle: object): object {
  const fs = builtIn("node:fs");
  oncePerClass(handle, (prototype) => {
    const names = Object.getOwnPropertyNames(prototype).filter((name) =>
      `${name}Sync` in fs || `f${name}Sync` in fs
    );
    delayFileMethods(prototype, names);
  });
  if (Object.hasOwn(handle, "close")) delayFileMethods(handle, ["close"]);
  return handle;
}

function followFiles(fs: object): void {
  const promises = builtIn("node:fs/promises");
  delayCallbacks(fs, withTwins(fs));
  wrap(promises, "open", (real) =>
    function (...args) {
      return (apply(real, this, args) as Promise<object>).then(
        followFileHandle,
      );
    });
  delayPromises(
    promises,
    Object.keys(promises).filter((name) =>
      `${name}Sync` in fs && name !== "glob"
    ),
  );
}

function followSubtle({ subtle }: Crypto): void {
  oncePerClass(
    subtle,
    (prototype) => delayPromises(prototype, Object.keys(prototype)),
  );
}

export function followEvents(): void {
  if (!delaysEvents) return;
  followCallbackTimers(globalThis);
  whenLoaded("timers", followCallbackTimers);
  whenLoaded("timers/promises", followPromiseTimers);
  delayPromises(globalThis, ["fetch"]);

  whenLoaded(["fs", "fs/promises"], followFiles);
  whenLoaded("zlib", (zlib) => delayCallbacks(zlib, withTwins(zlib)));
  afterGet(globalThis, "crypto", (_, crypto) => followSubtle(crypto as Crypto));
  whenLoaded<Crypto>("crypto", (crypto) => {
    followSubtle(crypto);
    delayCallbacks(crypto, [
      ...withTwins(crypto),
      "randomBytes",
      "sign",
      "verify",
    ]);
  });
  whenLoaded(["dns", "dns/promises"], (dns: Exports) => {
    for (const owner of [dns, dns.Resolver.prototype]) {
      delayCallbacks(owner, OF_DNS(dns));
    }
    for (
      const owner of [
        dns.promises,
        (dns.promises as unknown as Exports).Resolver.prototype,
      ]
    ) delayPromises(owner, OF_DNS(dns));
  });
  whenLoaded(
    ["net", "http", "https", "http2", "tls", "child_process"],
    holdSockets,
  );
  if (!globalThis.Deno) return;
  delayPromises(Deno, [
    ...withTwins(Deno).filter((name) => name !== "spawnAndWait"),
    "connect",
    "connectTls",
    "resolveDns",
  ]);
  const { prototype } = Deno.FsFile;
  delayFileMethods(prototype, withTwins(prototype));
  // Deno takes 5 ms to load these, and only a run with I/O may start a process.
  if (!plan.allowIo) return;
  delayPromises(Deno, ["spawnAndWait"]);
  for (const { prototype } of [Deno.Command, Deno.ChildProcess]) {
    delayPromises(prototype, ["output"]);
  }
}
