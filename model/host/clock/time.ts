// Stand-ins for clocks and random numbers. In a thread, each read is a choice of the search's.

import nodeCrypto from "node:crypto";
import { performance as nodePerformance } from "node:perf_hooks";
import process from "node:process";
import { shapeOf } from "../memory/element.ts";
import { targetOf, writeTo } from "../memory/views.ts";
import type { Replacement, Simulation, StandIn } from "../simulation.ts";

const RealDate = Date;
const realRandomValues = crypto.getRandomValues.bind(crypto);
// deno-lint-ignore no-explicit-any
const temporal = (globalThis as any).Temporal;

function now(
  simulation: Simulation,
  name: string,
  origin: "date" | "performance",
): number {
  const { thread, clock } = simulation;
  simulation.requirePlatform(name, "so it does not repeat itself on replay");
  const passes = thread?.step({ kind: "clock", isCertain: clock.overdue });
  if (passes) clock.jump(passes as number);
  const time = clock.read(origin);
  simulation.times.compareClocks();
  return time;
}

function nanoseconds(
  simulation: Simulation,
  name: string,
  origin: "date" | "performance",
): bigint {
  const time = now(simulation, name, origin);
  const whole = BigInt(Math.floor(time)) * 1_000_000n;
  return simulation.clock.note(whole + BigInt(Math.round(time % 1 * 1e6)), 1e6);
}

const date: StandIn = (simulation, _, args, target) => {
  const given = target && args.length > 0
    ? args
    : [now(simulation, "Date.now", "date")];
  return target
    ? Reflect.construct(RealDate, given, target)
    : String(new RealDate(given[0]));
};

const hrtime: StandIn = (simulation, _, [since]) => {
  simulation.requireArguments(
    "process.hrtime",
    since === undefined || since?.length === 2,
  );
  const time = nanoseconds(simulation, "process.hrtime", "performance");
  const [seconds, nanos] = since ?? [0, 0];
  const span = time - BigInt(seconds) * 1_000_000_000n - BigInt(nanos);
  const whole = Number(span / 1_000_000_000n);
  if (!since) simulation.clock.note(whole, 1e-3);
  return [whole, Number(span % 1_000_000_000n)];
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
  return (simulation, _, [zone = "UTC"]) => {
    const time = new temporal.Instant(
      nanoseconds(simulation, "Temporal.Now", "date"),
    )
      .toZonedDateTimeISO(zone);
    return conversion ? time[conversion]() : time;
  };
}

const randomValues: StandIn = (simulation, _, [view]) => {
  const shape = shapeOf(targetOf(view));
  if (!shape || shape.element.name.startsWith("float")) realRandomValues(view);
  const { element: { Type, size }, length } = shape!;
  const fraction = simulation.random.draw("crypto.getRandomValues");
  const below = (limit: number) => Math.floor(fraction * limit);
  // Narrow elements share the digits of one wide number, so that ids made of them differ.
  const values = new Type(new ArrayBuffer(size * length));
  for (let i = 0; i < length; i++) {
    const limit = 2 ** (8 * size);
    values[i] = size === 8
      ? BigInt(below(2 ** 48)) << 16n
      : below(limit ** (i % (4 / size) + 1)) % limit;
  }
  writeTo(simulation, view, values);
  return view;
};

const randomUuid: StandIn = (simulation) => {
  const fraction = simulation.random.draw("crypto.randomUUID", true);
  const hex = Math.floor(fraction * 2 ** 48).toString(16).padStart(12, "0");
  return `${hex.slice(0, 8)}-${hex.slice(8)}-4000-8000-${hex}`;
};

const performanceNow: StandIn = (simulation) =>
  now(simulation, "performance.now", "performance");

export const TIME: Replacement[] = [
  [RealDate, "now", (simulation) => now(simulation, "Date.now", "date")],
  [globalThis, "Date", date],
  [performance, "now", performanceNow],
  [nodePerformance, "now", performanceNow],
  [
    process.hrtime,
    "bigint",
    (simulation) => nanoseconds(simulation, "process.hrtime", "performance"),
  ],
  [process, "hrtime", hrtime],
  ...Object.entries(TEMPORAL).map(([name, conversion]): Replacement => [
    temporal?.Now,
    name,
    temporalNow(conversion),
  ]),
  [Math, "random", (simulation) => simulation.random.draw("Math.random")],
  [crypto, "getRandomValues", randomValues],
  [crypto, "randomUUID", randomUuid],
  [nodeCrypto, "randomUUID", randomUuid],
];
