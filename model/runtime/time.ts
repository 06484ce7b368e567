// Stand-ins for clocks and dice. In a thread, each read is a choice of the search's.

import nodeCrypto from "node:crypto";
import { performance as nodePerformance } from "node:perf_hooks";
import process from "node:process";
import { NO_WORD } from "../machine/operation.ts";
import { shapeOf } from "./element.ts";
import { targetOf, writeTo } from "./views.ts";
import type { Replacement, StandIn, World } from "./world.ts";

const UNREPEATABLE = "so it does not repeat itself on replay";
const RealDate = Date;
const realRandomValues = crypto.getRandomValues.bind(crypto);
// deno-lint-ignore no-explicit-any
const temporal = (globalThis as any).Temporal;

function now(world: World, name: string): number {
  const { thread, clock } = world;
  world.requirePlatform(name, UNREPEATABLE);
  const passes = thread?.step("clock", NO_WORD, Number(clock.overdue));
  if (passes) clock.jump(passes as number);
  clock.started = true;
  return clock.now;
}

function nanoseconds(world: World, name: string): bigint {
  const time = now(world, name);
  const whole = Math.floor(time);
  return BigInt(whole) * 1_000_000n + BigInt(Math.round(time % 1 * 1e6));
}

const date: StandIn = (world, _, args, target) => {
  const given = target && args.length > 0
    ? args
    : [Math.floor(now(world, "Date.now"))];
  return target
    ? Reflect.construct(RealDate, given, target)
    : String(new RealDate(given[0]));
};

const hrtime: StandIn = (world, _, [[seconds, nanos] = [0, 0]]) => {
  const since = BigInt(seconds) * 1_000_000_000n + BigInt(nanos);
  const time = nanoseconds(world, "process.hrtime") - since;
  return [Number(time / 1_000_000_000n), Number(time % 1_000_000_000n)];
};

/** `Temporal.Now`'s functions, each from the zoned time. */
const TEMPORAL = {
  instant: "toInstant",
  plainDateTimeISO: "toPlainDateTime",
  plainDateISO: "toPlainDate",
  plainTimeISO: "toPlainTime",
  zonedDateTimeISO: undefined,
};

function temporalNow(conversion: string | undefined): StandIn {
  return (world, _, [zone = "UTC"]) => {
    const time = new temporal.Instant(nanoseconds(world, "Temporal.Now"))
      .toZonedDateTimeISO(zone);
    return conversion ? time[conversion]() : time;
  };
}

/**
 * Returns a source of whole numbers below a limit. In a thread they are all low or all
 * high, yet differ from those of other threads and calls, as ids must.
 */
function dice(world: World, name: string): (limit: number) => number {
  const { thread, id } = world;
  if (!thread) return (limit) => Math.floor(world.draw() * limit);
  world.requirePlatform(name, UNREPEATABLE);
  const caller = thread.caller();
  const high = thread.step("random", NO_WORD, 0, Number(caller.sizesTimeout));
  const share = (64 * (caller.id % 61) + id) / 2 ** 22;
  return (limit) => {
    const margin = Math.min(
      Math.floor(share * limit) + id,
      limit >> 1 || limit / 2,
    );
    return high ? limit - 1 - margin : margin;
  };
}

const random: StandIn = (world) =>
  dice(world, "Math.random")(2 ** 48) / 2 ** 48;

const randomValues: StandIn = (world, _, [view]) => {
  const shape = shapeOf(targetOf(view));
  if (!shape || shape.element.name.startsWith("float")) realRandomValues(view);
  const { element: { Type, size }, length } = shape!;
  const below = dice(world, "crypto.getRandomValues");
  const values = new Type(new ArrayBuffer(size * length));
  for (let i = 0; i < length; i++) {
    values[i] = size < 8
      ? below(2 ** (8 * size))
      : BigInt(below(2 ** 32)) << 32n | BigInt(below(2 ** 32));
  }
  writeTo(world, view, values);
  return view;
};

const randomUuid: StandIn = (world) => {
  const below = dice(world, "crypto.randomUUID");
  const hex = (digits: number) =>
    below(16 ** digits).toString(16).padStart(digits, "0");
  return `${hex(8)}-${hex(4)}-4${hex(3)}-8${hex(3)}-${hex(12)}`;
};

const performanceNow: StandIn = (world) => now(world, "performance.now");

export const TIME: Replacement[] = [
  [RealDate, "now", (world) => Math.floor(now(world, "Date.now"))],
  [globalThis, "Date", date],
  [performance, "now", performanceNow],
  [nodePerformance, "now", performanceNow],
  [process.hrtime, "bigint", (world) => nanoseconds(world, "process.hrtime")],
  [process, "hrtime", hrtime],
  ...Object.entries(TEMPORAL).map(([name, conversion]): Replacement => [
    temporal?.Now,
    name,
    temporalNow(conversion),
  ]),
  [Math, "random", random],
  [crypto, "getRandomValues", randomValues],
  [crypto, "randomUUID", randomUuid],
  [nodeCrypto, "randomUUID", randomUuid],
];
