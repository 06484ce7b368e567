// Stand-ins for what would differ from one machine or run to the next. The answers are
// fixed, so that a verdict and a schedule hold anywhere.

import os from "node:os";
import process from "node:process";
import type { Offer } from "../offer.ts";
import type { StandIn } from "../simulation.ts";

const CORES = 2;
const MEBIBYTE = 2 ** 20;

const memoryUsage = () => ({
  rss: 64 * MEBIBYTE,
  heapTotal: 32 * MEBIBYTE,
  heapUsed: 16 * MEBIBYTE,
  external: MEBIBYTE,
  arrayBuffers: MEBIBYTE,
});

const core = () => ({
  model: "",
  speed: 0,
  times: { user: 0, nice: 0, sys: 0, idle: 0, irq: 0 },
});

/** To make one is harmless, but what it says is not known. */
const entry: StandIn = (simulation) => {
  const get = () => simulation.doubt("reads a performance entry");
  return Object.defineProperties({}, {
    name: { get },
    startTime: { get },
    duration: { get },
  });
};

export const SYSTEM: Offer = {
  replacements: [
    [performance, "mark", entry],
    [performance, "measure", entry],
    [os, "availableParallelism", () => CORES],
    [os, "cpus", () => Array.from({ length: CORES }, core)],
    [process, "memoryUsage", memoryUsage],
    [process.memoryUsage, "rss", () => memoryUsage().rss],
    [process, "cpuUsage", () => ({ user: 0, system: 0 })],
    [globalThis.Deno, "memoryUsage", memoryUsage],
  ],
  values: {
    navigator: {
      hardwareConcurrency: CORES,
      userAgent: globalThis.navigator?.userAgent ?? "",
      locks: (globalThis.navigator as { locks?: unknown } | undefined)?.locks,
    },
    window: undefined,
  },
  harmless: {
    "node:os": {
      query:
        "arch endianness homedir hostname machine platform release tmpdir totalmem type version",
    },
  },
};
