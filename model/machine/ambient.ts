// What code can reach without being handed it: clocks, dice, timers, the console.
// A replay must not depend on any of it. Outside a replay all is as usual.

import { Doubt, InputError } from "./errors.ts";
import { patch, together } from "./patch.ts";
import { Replay } from "./replay.ts";
import { place, siteOf } from "./site.ts";

type Method = (...args: unknown[]) => unknown;

const RANDOM = "so it does not repeat itself on replay";
const DEFERRED = "but only synchronous code can be checked";

/** A harness has a virtual clock, and what cannot be modelled is a mere doubt. */
let harness = false;

/** Says which rules the replays from now on follow. */
export function expectHarness(expected: boolean): void {
  harness = expected;
}

/** Swaps the globals. Returns a function that swaps them back. */
export function tameAmbient(): () => void {
  const now = clock("Date.now", Date.now);
  return together(
    refuse(Math, ["random"], "Math.", RANDOM),
    refuse(crypto, ["getRandomValues", "randomUUID"], "crypto.", RANDOM),
    refuse(globalThis, ["setTimeout", "setInterval"], "", DEFERRED),
    refuse(globalThis, ["queueMicrotask"], "", DEFERRED),
    patch(performance, {
      now: clock("performance.now", performance.now.bind(performance)),
    }),
    patch(Date, { now }),
    patch(globalThis, {
      Date: new Proxy(Date, {
        construct: (real, args, target) =>
          Reflect.construct(real, args.length > 0 ? args : [now()], target),
      }),
    }),
    // Each line would be printed once for every replay, thousands of times.
    inReplays(console, ["log", "info", "debug", "warn", "error"], () => {}),
  );
}

function clock(name: string, real: () => number): () => number {
  const start = Math.ceil(real());
  const round = name === "Date.now" ? Math.floor : Number;
  return function now(): number {
    const replay = Replay.current;
    if (!replay) return real();
    if (!harness) reject(replay, now, name, RANDOM);
    replay.clockReadAt = replay.followed;
    return round(start + replay.time);
  };
}

function refuse(
  target: object,
  names: string[],
  prefix: string,
  why: string,
): () => void {
  return inReplays(
    target,
    names,
    (replay, callee, name) => reject(replay, callee, prefix + name, why),
  );
}

function reject(
  replay: Replay,
  callee: Method,
  name: string,
  why: string,
): never {
  const Problem = harness ? Doubt : InputError;
  const where = place(siteOf(callee).at);
  return replay.fault(new Problem(`The code calls ${name}${where}, ${why}`));
}

/** Has some methods do `instead` whenever a replay calls them. */
function inReplays(
  target: object,
  names: string[],
  instead: (replay: Replay, callee: Method, name: string) => void,
): () => void {
  const standIns = names.map((name) => {
    const real: Method = Reflect.get(target, name);
    const standIn: Method = (...args) =>
      Replay.current
        ? instead(Replay.current, standIn, name)
        : real.apply(target, args);
    return [name, standIn];
  });
  return patch(target, Object.fromEntries(standIns));
}
