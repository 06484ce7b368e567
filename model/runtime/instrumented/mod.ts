// The parts, and the globals that each provides.

import { collections } from "./collections.ts";
import { emitter } from "./emitter.ts";
import { events } from "./events.ts";
import { helpers } from "./helpers.ts";
import { iteration } from "./iteration.ts";
import { lifetime } from "./lifetime.ts";
import { loader } from "./loader.ts";
import { loop } from "./loop.ts";
import { ports } from "./ports.ts";
import { process } from "./process.ts";
import { promises } from "./promises.ts";
import { resources } from "./resources.ts";
import { workers } from "./workers.ts";

export const PARTS = {
  collections,
  emitter,
  events,
  helpers,
  iteration,
  lifetime,
  loader,
  loop,
  ports,
  process,
  promises,
  resources,
  workers,
};

/** Those that begin with `$$` are for source/lower.ts and source/modules.ts. */
const GLOBALS: Partial<Record<keyof typeof PARTS, string>> = {
  promises: "Promise $$async",
  iteration: "$$asyncGenerator $$yield $$yieldAll $$forAwait",
  resources:
    "$$use $$dispose $$disposeAsync $$superOf DisposableStack AsyncDisposableStack",
  events:
    "Event CustomEvent ErrorEvent MessageEvent EventTarget AbortSignal AbortController",
  loader: "$$import $$meta",
  ports: "MessageChannel MessagePort BroadcastChannel",
  workers: "Worker Blob",
  process: "process",
};

/** By global, its part. */
export const PROVIDERS: ReadonlyMap<PropertyKey, string> = new Map(
  Object.entries(GLOBALS).flatMap(([part, names]) =>
    names.split(" ").map((name) => [name, part] as const)
  ),
);
