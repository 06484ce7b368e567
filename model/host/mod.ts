// All that a thread finds in place of the host. A new thing is one file and one entry here.
// Whatever is not listed is a tripwire. This folder imports core/ and contract/.

import { ATOMICS } from "./memory/atomics.ts";
import { BUFFERS } from "./memory/buffers.ts";
import { CLONE } from "./ports/clone.ts";
import { HARMLESS } from "./harmless.ts";
import type { Detail, Listing, Offer } from "./offer.ts";
import { BLOB } from "./library/blob.ts";
import { CALLS } from "../contract/classes/calls.ts";
import { COLLECTIONS } from "./language/collections.ts";
import { CONDITIONS } from "../contract/classes/conditions.ts";
import { EMITTER } from "./library/emitter.ts";
import { EVENTS } from "./library/events.ts";
import { FILES } from "./library/files.ts";
import { HELPERS } from "./library/helpers.ts";
import { ITERATION } from "./language/iteration.ts";
import { LIFETIME } from "./workers/lifetime.ts";
import { LOADER } from "./language/loader.ts";
import { LOCKS } from "../contract/classes/locks.ts";
import { LOOP } from "./timers/loop.ts";
import { PORTS } from "./ports/ports.ts";
import { PROCESS } from "./workers/process.ts";
import { PROMISES } from "./language/promises.ts";
import { RESOURCES } from "./language/resources.ts";
import { TIMERS } from "./timers/timers.ts";
import { WAITS } from "./memory/waits.ts";
import { WEB_WORKER } from "./workers/web_worker.ts";
import { WORKERS } from "./workers/node_worker.ts";
import type { Callable, Replacement } from "./simulation.ts";
import { SYSTEM } from "./library/system.ts";
import { TIME } from "./clock/time.ts";
import { VIEWS } from "./memory/views.ts";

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
