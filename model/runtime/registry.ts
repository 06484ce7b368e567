// All that the model has in place of the host's own. A new thing is one file and one line here.
// Whatever is in neither this list nor that of harmless functions, natives.ts, is a tripwire.

import { ATOMICS } from "./atomics.ts";
import { BUFFERS } from "./buffers.ts";
import { CLONE } from "./clone.ts";
import type { Offer } from "./offer.ts";
import { BLOB, blob } from "./parts/blob.ts";
import { collections } from "./parts/collections.ts";
import { EMITTER, emitter } from "./parts/emitter.ts";
import { EVENTS, events } from "./parts/events.ts";
import { FILES, files } from "./parts/files.ts";
import { HELPERS, helpers } from "./parts/helpers.ts";
import { ITERATION, iteration } from "./parts/iteration.ts";
import { lifetime } from "./parts/lifetime.ts";
import { LOADER, loader } from "./parts/loader.ts";
import { LOOP, loop } from "./parts/loop.ts";
import { PORTS, ports } from "./parts/ports.ts";
import { PROCESS, process } from "./parts/process.ts";
import { PROMISES, promises } from "./parts/promises.ts";
import { RESOURCES, resources } from "./parts/resources.ts";
import { WEB_WORKER, webWorker } from "./parts/web_worker.ts";
import { WORKERS, workers } from "./parts/workers.ts";
import type { Callable, Replacement } from "./simulation.ts";
import { SYSTEM } from "./system.ts";
import { TIME } from "./time.ts";
import { VIEWS } from "./views.ts";
import { calls } from "./parts/calls.ts";
import { conditions } from "./parts/conditions.ts";
import { locks } from "./parts/locks.ts";

const OFFERS = {
  atomics: { replacements: ATOMICS },
  views: { replacements: VIEWS },
  buffers: { replacements: BUFFERS },
  system: { replacements: SYSTEM },
  time: { replacements: TIME },
  clone: { replacements: CLONE },
  blob: { part: blob, ...BLOB },
  calls: { part: calls },
  collections: { part: collections },
  conditions: { part: conditions },
  emitter: { part: emitter, ...EMITTER },
  events: { part: events, ...EVENTS },
  files: { part: files, ...FILES },
  helpers: { part: helpers, ...HELPERS },
  iteration: { part: iteration, ...ITERATION },
  lifetime: { part: lifetime },
  loader: { part: loader, ...LOADER },
  locks: { part: locks },
  loop: { part: loop, ...LOOP },
  ports: { part: ports, ...PORTS },
  process: { part: process, ...PROCESS },
  promises: { part: promises, ...PROMISES },
  resources: { part: resources, ...RESOURCES },
  webWorker: { part: webWorker, ...WEB_WORKER },
  workers: { part: workers, ...WORKERS },
};

/** What a part has, by the part's name. */
export type Part<Name extends keyof typeof OFFERS> = typeof OFFERS[Name] extends
  { part(...args: never[]): infer Members } ? Members : never;

export type PartName = keyof typeof OFFERS;

const ALL: [string, Offer & { part?: Callable }][] = Object.entries(OFFERS);

export function partNamed(name: string): Callable {
  return ALL.find(([each]) => each === name)![1].part!;
}

/** By global, its part. */
export const PROVIDERS: ReadonlyMap<PropertyKey, string> = new Map(
  ALL.flatMap(([part, { globals }]) =>
    globals?.split(" ").map((name) => [name, part] as const) ?? []
  ),
);

/** By real function, or by the URL of a built-in module: a part, and its member. */
export const MEMBERS: ReadonlyMap<unknown, readonly [string, string]> = new Map(
  ALL.flatMap(([part, { functions = [], modules = {} }]) =>
    [
      ...Object.entries(modules),
      ...functions.flatMap(([holder, names, member]) =>
        names.split(" ").map((
          name,
        ) => [holder && Reflect.get(holder, name), member ?? name])
      ),
    ].flatMap(([real, member]) => real ? [[real, [part, member]] as const] : [])
  ),
);

export const REPLACEMENTS: readonly Replacement[] = ALL
  .flatMap(([, { replacements = [] }]) => replacements)
  .filter(([holder, key]) => holder && key in holder);

/** The stand-ins that need no part, by the real function. */
export const STAND_INS: ReadonlyMap<Callable, Replacement[2]> = new Map(
  REPLACEMENTS.map(([holder, key, standIn]) => [
    Reflect.get(holder!, key),
    standIn,
  ]),
);
