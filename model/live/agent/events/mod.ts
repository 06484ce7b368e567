// Reorders the events of one thread: the ends of its calls on files and the network, the bytes of its
// sockets, and its timers. This folder shares only the seed and the budget with the threads' scheduler.

import { whenLoaded } from "../built_ins.ts";
import { builtIn } from "../natives.ts";
import { delayCallbacks, delayPromises } from "./calls.ts";
import { delaysEvents } from "./delays.ts";
import { holdSockets } from "./sockets.ts";
import { followCallbackTimers, followPromiseTimers } from "./timers.ts";

type Exports = Record<string, object & { prototype: object }>;

/** A function with a synchronous twin ends once. */
function withTwins(owner: object): string[] {
  return Object.keys(owner).filter((name) => `${name}Sync` in owner);
}

const OF_DNS = (owner: object) =>
  Object.keys(owner).filter((name) => /^(?:lookup|resolve|reverse)/.test(name));

export function followEvents(): void {
  if (!delaysEvents) return;
  followCallbackTimers(globalThis);
  whenLoaded("timers", followCallbackTimers);
  whenLoaded("timers/promises", followPromiseTimers);
  delayPromises(globalThis, ["fetch"]);

  const fs = builtIn("node:fs");
  const promises = builtIn("node:fs/promises");
  delayCallbacks(fs, withTwins(fs));
  delayPromises(
    promises,
    Object.keys(promises).filter((name) =>
      `${name}Sync` in fs && name !== "glob"
    ),
  );
  // This gives a named import on Deno the wrappers.
  for (const name of ["fs", "fs/promises"]) whenLoaded(name, () => {});
  whenLoaded("zlib", (zlib) => delayCallbacks(zlib, withTwins(zlib)));
  whenLoaded("crypto", (crypto) => {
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
    ...withTwins(Deno),
    "connect",
    "connectTls",
    "resolveDns",
  ]);
  delayPromises(Deno.Command.prototype, ["output"]);
}
