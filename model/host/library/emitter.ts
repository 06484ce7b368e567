// `node:events`, and the part of `node:async_hooks` that pools use to run callbacks.

import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

type Listener = Fn & { listener?: Fn };

export interface Emitter {
  _events?: Record<PropertyKey, Listener[]>;
  _maxListeners?: number;
  [hidden: symbol]: unknown;
  on(name: PropertyKey, listener: Fn): this;
  once(name: PropertyKey, listener: Fn): this;
  prependListener(name: PropertyKey, listener: Fn): this;
  removeListener(name: PropertyKey, listener: Fn): this;
  removeAllListeners(...names: PropertyKey[]): this;
  emit(name: PropertyKey, ...args: unknown[]): boolean;
  listeners(name: PropertyKey): Fn[];
  listenerCount(name: PropertyKey, listener?: Fn): number;
  eventNames(): PropertyKey[];
}

interface EmitterClass {
  new (): Emitter;
  defaultMaxListeners: number;
  captureRejections: boolean;
}

/** What `once` and `on` listen to. */
type Source = Emitter | EventTarget;

interface Options {
  readonly signal?: AbortSignal;
  readonly close?: readonly PropertyKey[];
}

export const EMITTER = {
  part: emitter,
  modules: {
    "node:events": "eventsExports",
    "node:async_hooks": "hooksExports",
  },
} satisfies Offer;

function emitter(kernel: Kernel) {
  const [CAPTURES, MONITOR] = [
    Symbol("kCapture"),
    Symbol("events.errorMonitor"),
  ];
  const REJECTION = Symbol.for("nodejs.rejection");

  /** A function and no class, as older code calls it on an object of its own. */
  const EventEmitter = function EventEmitter(this: Emitter, options?: Bag) {
    if (options?.captureRejections) this[CAPTURES] = true;
  } as unknown as EmitterClass;
  const byName = (self: Emitter) => {
    if (!Object.hasOwn(self, "_events")) self._events = Object.create(null);
    return self._events!;
  };
  const rawListeners = (self: Emitter, name: PropertyKey): Listener[] =>
    self._events?.[name] ?? [];
  const unwrap = (listener: Listener) => listener.listener ?? listener;

  function check(listener: unknown): void {
    if (typeof listener === "function") return;
    throw Object.assign(
      new TypeError('The "listener" argument must be a function'),
      { code: "ERR_INVALID_ARG_TYPE" },
    );
  }

  function add(
    self: Emitter,
    name: PropertyKey,
    listener: Fn,
    isFirst: boolean,
  ): unknown {
    check(listener);
    if (rawListeners(self, "newListener").length > 0) {
      self.emit("newListener", name, unwrap(listener));
    }
    const others = rawListeners(self, name);
    byName(self)[name] = isFirst
      ? [listener, ...others]
      : [...others, listener];
    return self;
  }

  function justOnce(self: Emitter, name: PropertyKey, listener: Fn): Listener {
    check(listener);
    let hasFired = false;
    const wrapper = (...args: unknown[]) => {
      if (hasFired) return;
      hasFired = true;
      self.removeListener(name, wrapper);
      return listener.apply(self, args);
    };
    return Object.assign(wrapper, { listener });
  }

  /** What an `error` listener itself rejects with is not captured. */
  function capture(
    self: Emitter,
    error: unknown,
    name: PropertyKey,
    args: unknown[],
  ): void {
    if (self[REJECTION]) {
      return void (self[REJECTION] as Fn)(error, name, ...args);
    }
    const was = self[CAPTURES];
    self[CAPTURES] = false;
    try {
      self.emit("error", error);
    } finally {
      self[CAPTURES] = was;
    }
  }

  const methods: Bag & ThisType<Emitter> = {
    on(name: PropertyKey, listener: Fn) {
      return add(this, name, listener, false);
    },
    prependListener(name: PropertyKey, listener: Fn) {
      return add(this, name, listener, true);
    },
    once(name: PropertyKey, listener: Fn) {
      return this.on(name, justOnce(this, name, listener));
    },
    prependOnceListener(name: PropertyKey, listener: Fn) {
      return this.prependListener(name, justOnce(this, name, listener));
    },
    removeListener(name: PropertyKey, listener: Fn) {
      check(listener);
      const all = rawListeners(this, name);
      const index = all.findLastIndex((each) =>
        each === listener || each.listener === listener
      );
      if (index < 0) return this;
      if (all.length > 1) this._events![name] = all.toSpliced(index, 1);
      else delete this._events![name];
      if (rawListeners(this, "removeListener").length > 0) {
        this.emit("removeListener", name, unwrap(all[index]));
      }
      return this;
    },
    removeAllListeners(...names: PropertyKey[]) {
      const all = this.eventNames().filter((name: unknown) =>
        name !== "removeListener"
      );
      for (
        const name of names.length > 0 ? [names[0]] : [...all, "removeListener"]
      ) {
        for (const each of rawListeners(this, name).toReversed()) {
          this.removeListener(name, each);
        }
      }
      return this;
    },
    emit(name: PropertyKey, ...args: unknown[]) {
      if (name === "error" && this._events?.[MONITOR]) {
        this.emit(MONITOR, ...args);
      }
      const listeners = rawListeners(this, name);
      if (name === "error" && listeners.length === 0) {
        throw args[0] instanceof Error
          ? args[0]
          : Object.assign(new Error(`Unhandled error. (${String(args[0])})`), {
            code: "ERR_UNHANDLED_ERROR",
          });
      }
      for (const listener of listeners) {
        const result = listener.apply(this, args) as
          | Promise<unknown>
          | undefined;
        if (
          !result?.then || !(this[CAPTURES] ?? EventEmitter.captureRejections)
        ) continue;
        result.then(
          undefined,
          (error: unknown) =>
            kernel.part("loop").nextTick(() =>
              capture(this, error, name, args)
            ),
        );
      }
      return listeners.length > 0;
    },
    listeners(name: PropertyKey) {
      return rawListeners(this, name).map(unwrap);
    },
    rawListeners(name: PropertyKey) {
      return [...rawListeners(this, name)];
    },
    listenerCount(name: PropertyKey, listener?: Fn) {
      return rawListeners(this, name).filter((each) =>
        !listener || unwrap(each) === listener
      ).length;
    },
    eventNames() {
      return Reflect.ownKeys(this._events ?? {});
    },
    setMaxListeners(most: number) {
      kernel.requireArguments(
        "setMaxListeners",
        typeof most === "number" && most >= 0,
      );
      this._maxListeners = most;
      return this;
    },
    getMaxListeners() {
      return this._maxListeners ?? EventEmitter.defaultMaxListeners;
    },
  };
  methods.addListener = methods.on;
  methods.off = methods.removeListener;
  Object.assign(EventEmitter.prototype, methods);

  /** Listens on an emitter or an event target. Returns a function that stops that. */
  function listen(
    source: Source,
    name: PropertyKey,
    listener: Fn,
  ): () => void {
    const methods: Record<string, Fn> = Object(source);
    const isEmitter = typeof methods.on === "function";
    kernel.requireArguments(
      "a function of node:events",
      isEmitter || typeof methods.addEventListener === "function",
    );
    methods[isEmitter ? "on" : "addEventListener"](name, listener);
    return () =>
      methods[isEmitter ? "removeListener" : "removeEventListener"]?.(
        name,
        listener,
      );
  }

  /** Hears of events, and of the error or the abort that ends them. Returns as `listen` does. */
  function follow(
    source: Source,
    name: PropertyKey,
    signal: AbortSignal | undefined,
    onEvent: Fn,
    onError: Fn,
  ): () => void {
    const onAbort = () => onError(kernel.part("helpers").abortError(signal!));
    if (signal?.aborted) throw kernel.part("helpers").abortError(signal);
    const stops = [listen(source, name, (...args: unknown[]) => onEvent(args))];
    if (name !== "error" && typeof (source as Emitter).on === "function") {
      stops.push(listen(source, "error", onError));
    }
    if (signal) stops.push(listen(signal, "abort", onAbort));

    return () => stops.forEach((stop) => stop());
  }

  function checked(options: Options): Options {
    kernel.requireArguments(
      "a function of node:events",
      typeof options === "object" && options &&
        (options.signal === undefined ||
          kernel.part("events").hasSignalOrNone(options)),
    );
    return options;
  }

  function once(
    source: Source,
    name: PropertyKey,
    options: Options = {},
  ): unknown {
    const { signal } = checked(options);
    return new (kernel.part("promises").Promise)((resolve, reject) => {
      const stop = follow(
        source,
        name,
        signal,
        (args: unknown) => (stop(), resolve(args)),
        (error: unknown) => (stop(), reject(error)),
      );
    });
  }

  function on(
    source: Source,
    name: PropertyKey,
    options: Options = {},
  ): unknown {
    const { signal, close = [] } = checked(options);
    const { Promise, withResolvers } = kernel.part("promises");
    const unread: unknown[] = [];
    const readers: ReturnType<typeof withResolvers>[] = [];
    let failure: unknown[] | undefined;
    let isOver = false;
    const end = () => {
      isOver = true;
      stops.forEach((stop) => stop());
      for (const { resolve } of readers.splice(0)) {
        resolve({ value: undefined, done: true });
      }
      return Promise.resolve({ value: undefined, done: true });
    };
    const onEvent = (value: unknown) =>
      readers.length > 0
        ? readers.shift()!.resolve({ value, done: false })
        : unread.push(value);
    const onError = (error: unknown) => {
      if (readers.length > 0) readers.shift()!.reject(error);
      else failure = [error];
      end();
    };
    const stops = [
      follow(source, name, signal, onEvent, onError),
      ...close.map((each: PropertyKey) => listen(source, each, end)),
    ];
    return {
      next() {
        if (unread.length > 0) {
          return Promise.resolve({ value: unread.shift(), done: false });
        }
        if (failure?.length) return Promise.reject(failure.pop());
        return isOver
          ? end()
          : readers[readers.push(withResolvers()) - 1].promise;
      },
      return: end,
      [Symbol.asyncIterator]() {
        return this;
      },
    };
  }

  /** It carries no context, as `AsyncLocalStorage` and hooks are unknown calls. */
  class AsyncResource {
    runInAsyncScope(fn: Fn, self: unknown, ...args: unknown[]): unknown {
      return Reflect.apply(fn, self, args);
    }

    emitDestroy(): this {
      return this;
    }

    asyncId(): number {
      return 1;
    }

    triggerAsyncId(): number {
      return 0;
    }

    bind(fn: Fn, self?: unknown): unknown {
      return self === undefined ? fn : fn.bind(self);
    }

    static bind(fn: Fn, _type?: unknown, self?: unknown): unknown {
      return new AsyncResource().bind(fn, self);
    }
  }

  class EventEmitterAsyncResource extends EventEmitter {
    asyncResource = Object.assign(new AsyncResource(), { eventEmitter: this });

    emitDestroy(): void {}
  }

  Object.assign(EventEmitter, {
    EventEmitter,
    EventEmitterAsyncResource,
    once,
    on,
    defaultMaxListeners: 10,
    captureRejections: false,
    captureRejectionSymbol: REJECTION,
    errorMonitor: MONITOR,
    setMaxListeners() {},
    getEventListeners: (source: Emitter, name: PropertyKey) => {
      kernel.requireArguments(
        "getEventListeners",
        typeof source?.listeners === "function",
      );
      return source.listeners(name);
    },
    addAbortListener(signal: AbortSignal, listener: Fn) {
      checked({ signal: signal ?? null });
      check(listener);
      if (signal.aborted) kernel.part("loop").queueMicrotask(listener);
      return { [Symbol.dispose]: listen(signal, "abort", listener) };
    },
  });
  kernel.complete(EventEmitter, "node:events");
  kernel.complete(
    EventEmitterAsyncResource.prototype,
    "node:events.EventEmitterAsyncResource.prototype",
  );
  return {
    EventEmitter,
    eventsExports: (): object => EventEmitter,
    hooksExports: (real: object): object => ({ ...real, AsyncResource }),
  };
}
