// All that a thread finds in place of the host. A new thing is one file and one entry here.
// Whatever is not listed is a tripwire.

import { ATOMICS } from "./atomics.ts";
import { BUFFERS } from "./buffers.ts";
import { CLONE } from "./clone.ts";
import { HARMLESS } from "./harmless.ts";
import type { Detail, Listing, Offer } from "./offer.ts";
import { BLOB } from "./parts/blob.ts";
import { CALLS } from "./parts/calls.ts";
import { COLLECTIONS } from "./parts/collections.ts";
import { CONDITIONS } from "./parts/conditions.ts";
import { EMITTER } from "./parts/emitter.ts";
import { EVENTS } from "./parts/events.ts";
import { FILES } from "./parts/files.ts";
import { HELPERS } from "./parts/helpers.ts";
import { ITERATION } from "./parts/iteration.ts";
import { LIFETIME } from "./parts/lifetime.ts";
import { LOADER } from "./parts/loader.ts";
import { LOCKS } from "./parts/locks.ts";
import { LOOP } from "./parts/loop.ts";
import { PORTS } from "./parts/ports.ts";
import { PROCESS } from "./parts/process.ts";
import { PROMISES } from "./parts/promises.ts";
import { RESOURCES } from "./parts/resources.ts";
import { TIMERS } from "./parts/timers.ts";
import { WAITS } from "./parts/waits.ts";
import { WEB_WORKER } from "./parts/web_worker.ts";
import { WORKERS } from "./parts/workers.ts";
import type { Callable, Replacement } from "./simulation.ts";
import { SYSTEM } from "./system.ts";
import { TIME } from "./time.ts";
import { VIEWS } from "./views.ts";

const OFFERS = {
  // What several listings lead to, such as `Error`, has the nature of the first.
  harmless: HARMLESS,
  system: SYSTEM,
  atomics: { replacements: ATOMICS },
  views: { replacements: VIEWS },
  buffers: { replacements: BUFFERS },
  time: { replacements: TIME },
  clone: { replacements: CLONE },
  blob: BLOB,
  calls: CALLS,
  collections: COLLECTIONS,
  conditions: CONDITIONS,
  emitter: EMITTER,
  events: EVENTS,
  files: FILES,
  helpers: HELPERS,
  iteration: ITERATION,
  lifetime: LIFETIME,
  loader: LOADER,
  locks: LOCKS,
  loop: LOOP,
  ports: PORTS,
  process: PROCESS,
  promises: PROMISES,
  resources: RESOURCES,
  timers: TIMERS,
  waits: WAITS,
  webWorker: WEB_WORKER,
  workers: WORKERS,
};

export type PartName = keyof typeof OFFERS;

/** What a part has, by the part's name. */
export type Part<Name extends PartName> = typeof OFFERS[Name] extends
  { part(...args: never[]): infer Members } ? Members
  : never;

const ALL: [string, Offer][] = Object.entries(OFFERS);

export function partNamed(name: string): Callable {
  return Reflect.get(OFFERS, name).part;
}

/** By global, its part. */
export const PROVIDERS: ReadonlyMap<PropertyKey, string> = new Map(
  ALL.flatMap(([part, { globals }]) =>
    globals?.split(" ").map((name) => [name, part] as const) ?? []
  ),
);

export const VALUES: object = Object.assign(
  {},
  ...ALL.map(([, { values }]) => values),
);

interface Member extends Detail {
  readonly part: string;
  readonly member: string;
}

/** By real function, or by the URL of a built-in module: what stands for it in a part. */
export const MEMBERS = new Map<unknown, Member>();
for (const [part, { functions = [], modules = {} }] of ALL) {
  for (const [url, member] of Object.entries(modules)) {
    MEMBERS.set(url, { part, member });
  }
  for (const [holder, names, detail] of functions) {
    for (const key of typeof names === "string" ? names.split(" ") : names) {
      const real = holder && key && Reflect.get(holder, key);
      if (real) MEMBERS.set(real, { part, member: String(key), ...detail });
    }
  }
}

export const REPLACEMENTS: readonly Replacement[] = ALL
  .flatMap(([, { replacements = [] }]) => replacements)
  .filter(([holder, key]) => holder && key in holder);

/** The stand-ins that need no part, by the real function. */
export const STAND_INS: ReadonlyMap<Callable, Replacement[2]> = new Map(
  REPLACEMENTS.map((
    [holder, key, standIn],
  ) => [Reflect.get(holder!, key), standIn]),
);

/** The harmless functions of a built-in module, or of `globalThis`. */
export function listingsOf(name: string): Listing[] {
  return ALL.flatMap(([, { harmless }]) => harmless?.[name] ?? []);
}
