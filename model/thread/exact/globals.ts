// A copy's global object, which is a worker's, and the hosted parts behind it.

import { NO_WORD, TASK } from "../../machine/operation.ts";
import { beginWait, ownWord } from "../../runtime/atomics.ts";
import { collections } from "../../runtime/instrumented/collections.ts";
import { events } from "../../runtime/instrumented/events.ts";
import type { Host } from "../../runtime/instrumented/host.ts";
import { iteration } from "../../runtime/instrumented/iteration.ts";
import { loop } from "../../runtime/instrumented/loop.ts";
import { promises } from "../../runtime/instrumented/promises.ts";
import { resources } from "../../runtime/instrumented/resources.ts";
import { STAND_INS } from "../../runtime/stand_ins.ts";
import { WORKER_GLOBALS } from "../../runtime/worker.ts";
import type { Callable } from "../../runtime/world.ts";
import { dispatch, indirectly } from "./gate.ts";
import type { Library } from "./library.ts";
import { Realm, type Services } from "./realm.ts";
import { Scope } from "./scope.ts";

const PARTS: Record<string, Callable> = {
  collections,
  events,
  iteration,
  loop,
  promises,
  resources,
};

/** The globals that each part provides. */
const PROVIDERS = new Map(
  Object.entries({
    promises: "Promise $$async $$await",
    iteration: "$$asyncGenerator $$yield $$yieldAll $$forAwait",
    resources: "$$use $$dispose $$disposeAsync $$superOf",
    events: "Event EventTarget AbortSignal AbortController",
  }).flatMap(([part, names]) => names.split(" ").map((name) => [name, part])),
);

const SELF = new Set<PropertyKey>(["globalThis", "self", "global"]);
const notify = STAND_INS.get(Atomics.notify)!;

/** Makes realms. One of them runs at a time. */
export class Realms {
  readonly host: Host;
  readonly #library: Library;
  readonly #services: Services;
  /** What every copy's global object inherits from. */
  readonly #shared: object;
  #current!: Realm;

  /** `extras` are globals that are the checker's, such as `$$import`. */
  constructor(library: Library, extras: Record<string, Callable>) {
    this.#library = library;
    this.host = this.#newHost();
    for (const fn of [...Object.values(this.host), ...Object.values(extras)]) {
      library.lent.add(fn);
      library.pin(fn);
    }
    library.pin(this.host);
    this.#services = {
      dispatch,
      indirectly,
      part: (realm, name) => this.#part(realm, name),
      bring,
      evaluate: (realm, text) => {
        const code = library.compileText(text);
        return code.evaluate(new Scope(realm, code));
      },
    };
    const own = { ...WORKER_GLOBALS, ...extras };
    this.#shared = new Proxy({}, {
      has: (_, key) => SELF.has(key) || key in own || key in globalThis,
      get: (_, key) => this.#lookUp(own, key),
    });
    library.pin(this.#shared);
  }

  get current(): Realm {
    return this.#current;
  }

  create(): Realm {
    const realm = this.#current = new Realm(this.#library, this.#services);
    realm.global = Object.create(this.#shared);
    return realm;
  }

  #lookUp(own: object, key: PropertyKey): unknown {
    const realm = this.#current;
    if (SELF.has(key)) return realm.global;
    const part = PROVIDERS.get(key as string);
    if (part) return this.#part(realm, part)[key as string];
    const value = Reflect.get(Object.hasOwn(own, key) ? own : globalThis, key);
    if (Object(value) === value) this.#library.pin(value);
    return value;
  }

  #part(realm: Realm, name: string): Record<string, unknown> {
    if (!realm.parts.has(name)) {
      // It takes no step, so it needs no place on the stack, and must not seem to have one.
      const { top } = realm;
      realm.top = undefined;
      realm.parts.set(name, bring(realm, PARTS[name])(this.host));
      realm.top = top;
    }
    return realm.parts.get(name)!;
  }

  #newHost(): Host {
    const { world } = this.#library;
    return {
      part: (name) => this.#part(this.#current, name),
      has: (name) => this.#current.parts.has(name),
      inThread: () => world.thread !== undefined,
      idle: (seats, timed, ready) =>
        world.thread
          ? world.thread.step(
            "idle",
            NO_WORD,
            seats,
            timed,
            ready,
            [],
          ) as number
          : ready > 0
          ? TASK
          : world.doubt(
            "awaits something that never comes",
            "outside any thread",
          ),
      beginWait: (seat, args) => beginWait(world, seat, args),
      ownWord,
      notify: (...args) => notify(world, Atomics, args) as number,
      time: () => world.clock.started ? world.clock.now : undefined,
      expire: (since, timeout) =>
        world.clock.expire(
          since === undefined ? timeout : since + timeout - world.clock.now,
        ),
      isEmpty: (fn) => this.#current.closures.get(fn)?.info.empty ?? false,
      requirePlatform: (name) =>
        world.requirePlatform(name, "but a variant must be synchronous"),
      doubt: (deed) => world.doubt(deed),
    };
  }
}

export function bring(realm: Realm, fn: Callable): Callable {
  if (!realm.brought.has(fn)) {
    const code = realm.library.compileOwn(fn);
    realm.brought.set(fn, code.evaluate(new Scope(realm, code)) as Callable);
  }
  return realm.brought.get(fn)!;
}
