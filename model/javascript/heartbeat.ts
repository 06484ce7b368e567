// Signs of life for a watchdog on another thread. Code that loops without taking
// a step never gives control back, so only another thread can notice.

import type { Site } from "../core/table.ts";

/** Goes up whenever user code is started or takes many steps. */
export const BEAT = 0;
/** Holds one of the activities below, or 0 while the checker's own code runs. */
export const ACTIVITY = 1;
/** The id of the last site that the running code is known to pass. */
export const SITE = 2;
/** The watchdog sets it to have the check stop. */
export const ABORTED = 3;
export const WORDS = 4;

export const LOADING = 1;
const RUNNING = 2;
/** Running on results that perhaps no schedule produces. */
export const GUESSING = 3;

let heartbeat: Int32Array = new Int32Array(WORDS);
let activity = RUNNING;
let announce: (site: Site) => void = () => {};
const announced = new Set<Site>();

export function sendHeartbeatTo(
  words: Int32Array,
  onSite: typeof announce,
): void {
  heartbeat = words;
  announce = onSite;
}

export function beat(): void {
  heartbeat[BEAT]++;
}

export function userCodeStarts(doing: number = activity): void {
  beat();
  heartbeat[ACTIVITY] = doing;
}

export function userCodeEnds(): void {
  heartbeat[ACTIVITY] = 0;
}

export function noteSite(site: Site): void {
  heartbeat[SITE] = site.id;
  if (site.id === 0 || announced.has(site)) return;
  announced.add(site);
  announce(site);
}

/** Runs `work`, telling the watchdog how to read a hang inside it. */
export function during<T>(doing: number, work: () => T): T {
  const before = activity;
  activity = doing;
  try {
    return work();
  } finally {
    activity = before;
  }
}
