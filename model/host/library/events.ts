// Events and abort signals, after the DOM standard, for targets that are in no tree.

import type { Offer } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

/** A function, or an object with `handleEvent`. */
type Callback = Fn | { handleEvent: Fn };

export const EVENTS = {
  part: events,
  globals:
    "Event CustomEvent ErrorEvent MessageEvent EventTarget AbortSignal AbortController",
} satisfies Offer;

function events(kernel: Kernel) {
  interface Listener {
    type: string;
    callback: Callback;
    /** The same callback may be added once with this, and once without. */
    capture: boolean;
    once: boolean;
    removed: boolean;
    /** Whether it was added by Node's `on`, and so gets the event's data. */
    takesData: boolean;
  }

  /** A target's method of this name hears of each listener that comes or goes. */
  const onListeners = Symbol("onListeners");
  /** If its method of this name says so, what a listener rejects with is uncaught. */
  const isNodes = Symbol("isNodes");
  /** Under this key it may have the object that its listeners take for their target. */
  const standsFor = Symbol("standsFor");
  type Hooks = { [onListeners]?: Fn; [isNodes]?: Fn; [standsFor]?: object };
  let isStopped: (event: Event) => boolean;
  let abort: (signal: AbortSignal, reason: unknown) => void;
  let forget: (target: EventTarget, type?: string) => void;
  let listenersOf: (target: EventTarget, type: unknown) => Listener[];

  class Event {
    target: unknown = null;
    currentTarget: unknown = null;
    defaultPrevented = false;
    cancelable: boolean;
    bubbles: boolean;
    #stopped = false;

    constructor(public type: string, options?: Bag) {
      kernel.requireArguments(
        "an event",
        type !== undefined &&
          (options === undefined || typeof options === "object"),
      );
      this.cancelable = Boolean(options?.cancelable);
      this.bubbles = Boolean(options?.bubbles);
    }

    static {
      isStopped = (event) => event.#stopped;
    }

    preventDefault(): void {
      this.defaultPrevented = this.cancelable;
    }

    stopPropagation(): void {}

    stopImmediatePropagation(): void {
      this.#stopped = true;
    }
  }

  class CustomEvent extends Event {
    detail: unknown;

    constructor(type: string, options?: Bag) {
      super(type, options);
      this.detail = options?.detail ?? null;
    }
  }

  class MessageEvent extends Event {
    data: unknown;
    ports: unknown[];
    origin = "";
    source = null;

    constructor(type: string, options: Bag = {}) {
      super(type, options);
      this.data = "data" in options ? options.data : null;
      this.ports = options.ports as unknown[] ?? [];
    }
  }

  class ErrorEvent extends Event {
    message: string;
    error: unknown;

    constructor(type: string, options?: Bag) {
      super(type, options);
      this.message = `${options?.message ?? ""}`;
      this.error = options?.error;
    }
  }

  /** It is not thrown to whoever dispatched the event. */
  function uncaught(error: unknown): void {
    kernel.part("loop").nextTick(() => {
      throw error;
    });
  }

  class EventTarget {
    #listeners: Listener[] = [];

    static {
      listenersOf = (target, type) =>
        target.#listeners.filter((each) => each.type === type);
      forget = (target, type) =>
        target.#listeners = target.#listeners.filter((each) =>
          type && each.type !== type
        );
    }

    addEventListener(type: string, callback: Callback, options?: Bag): void {
      kernel.requireArguments(
        "addEventListener",
        arguments.length > 1 && isListener(callback) &&
          (options?.signal === undefined ||
            options.signal instanceof AbortSignal),
      );
      const signal = options?.signal as AbortSignal | undefined;
      if (!callback || signal?.aborted || this.#find(type, callback, options)) {
        return;
      }
      const [once, takesData] = [
        Boolean(options?.once),
        options?.[onListeners] === "on",
      ];
      const capture = captures(options);
      this.#listeners.push({
        type,
        callback,
        capture,
        once,
        removed: false,
        takesData,
      });
      (this as Hooks)[onListeners]?.(
        type,
        listenersOf(this, type).length,
        true,
        !options?.[onListeners],
      );
      signal?.addEventListener(
        "abort",
        () => this.removeEventListener(type, callback, capture),
      );
    }

    removeEventListener(
      type: string,
      callback: Callback,
      options?: unknown,
    ): void {
      kernel.requireArguments(
        "removeEventListener",
        arguments.length > 1 && isListener(callback),
      );
      const listener = this.#find(type, callback, options);
      if (!listener) return;
      listener.removed = true;
      this.#listeners.splice(this.#listeners.indexOf(listener), 1);
      (this as Hooks)[onListeners]?.(
        type,
        listenersOf(this, type).length,
        false,
      );
    }

    dispatchEvent(event: Event): boolean {
      if (!(event instanceof Event)) {
        throw Object.assign(new TypeError("dispatchEvent() takes an Event"), {
          code: "ERR_INVALID_ARG_TYPE",
        });
      }
      const self = event.target =
        event.currentTarget =
          (this as Hooks)[standsFor] ?? this;
      for (const listener of listenersOf(this, event.type)) {
        const { type, callback, capture, once, removed, takesData } = listener;
        if (removed || isStopped(event)) continue;
        if (once) this.removeEventListener(type, callback, capture);
        try {
          const result = typeof callback === "function"
            ? callback.call(
              self,
              takesData && "data" in event ? event.data : event,
            )
            : callback.handleEvent(event);
          if ((result as Bag)?.then && (this as Hooks)[isNodes]?.()) {
            (result as Promise<unknown>).then(undefined, uncaught);
          }
        } catch (error) {
          uncaught(error);
        }
      }
      event.currentTarget = null;
      return !event.defaultPrevented;
    }

    #find(
      type: string,
      callback: unknown,
      options: unknown,
    ): Listener | undefined {
      return listenersOf(this, type).find((each) =>
        each.callback === callback && each.capture === captures(options)
      );
    }
  }

  function isListener(callback: unknown): boolean {
    return ["function", "object", "undefined"].includes(typeof callback);
  }

  function captures(options: unknown): boolean {
    return Boolean(
      Object(options) === options ? (options as Bag).capture : options,
    );
  }

  /** What Node's `MessagePort` has of an `EventEmitter`. */
  const nodeMethods: Bag & ThisType<EventTarget> = {
    on(type: string, callback: Callback) {
      this.addEventListener(type, callback, { [onListeners]: "on" });
      return this;
    },
    once(type: string, callback: Callback) {
      this.addEventListener(type, callback, {
        [onListeners]: "on",
        once: true,
      });
      return this;
    },
    off(type: string, callback: Callback) {
      this.removeEventListener(type, callback);
      return this;
    },
    emit(type: string, data: unknown) {
      const isHeard = listenersOf(this, type).length > 0;
      this.dispatchEvent(new MessageEvent(type, { data }));
      return isHeard;
    },
    // Unlike `off`, it leaves a port started, and keeping the thread alive.
    removeAllListeners(type?: string) {
      if (kernel.tryUpgrade(4)) return forget(this, type), this;
      for (const each of type ? [type] : ["message", "messageerror", "close"]) {
        for (const { callback } of listenersOf(this, each)) {
          this.removeEventListener(each, callback);
        }
      }
      return this;
    },
    listenerCount(type: string) {
      return listenersOf(this, type).length;
    },
    setMaxListeners() {
      return this;
    },
  };
  nodeMethods.addListener = nodeMethods.on;
  nodeMethods.removeListener = nodeMethods.off;

  /** Under this key a target has, by type, the value of a property such as `onmessage`. */
  const slots = Symbol("handlers");

  /** Gives `holder` a property such as `onmessage` for each type of event. */
  function handlers(holder: object, ...types: string[]): void {
    for (const type of types) {
      Object.defineProperty(holder, `on${type}`, {
        configurable: true,
        get() {
          return this[slots]?.[type]?.handler ?? null;
        },
        set(handler) {
          const slot = (this[slots] ??= {})[type] ??= {};
          slot.listener ??= (event: ErrorEvent) => {
            if (type !== "error" || this !== globalThis) {
              return slot.handler.call(this, event);
            }
            // That of a global object has arguments of its own, and returns whether it has coped.
            if (
              slot.handler.call(this, event.message, "", 0, 0, event.error) ===
                true
            ) event.preventDefault();
          };
          slot.handler = typeof handler === "function" ? handler : null;
          this[slot.handler ? "addEventListener" : "removeEventListener"](
            type,
            slot.listener,
            { [onListeners]: "handler" },
          );
        },
      });
    }
  }

  class AbortSignal extends EventTarget {
    #aborted = false;
    #reason: unknown;
    #dependents: AbortSignal[] = [];
    #sources: AbortSignal[] | undefined;

    constructor(key: symbol) {
      super();
      kernel.requireArguments("AbortSignal", key === slots);
    }

    static {
      handlers(this.prototype, "abort");
      abort = (
        signal,
        reason = new DOMException("The signal has been aborted", "AbortError"),
      ) => {
        const all = [signal, ...signal.#dependents].filter((each) =>
          !each.#aborted
        );
        for (const each of all) {
          each.#aborted = true;
          each.#reason = reason;
        }
        for (const each of all) each.dispatchEvent(new Event("abort"));
      };
    }

    get aborted(): boolean {
      return this.#aborted;
    }

    get reason(): unknown {
      return this.#reason;
    }

    get [Symbol.toStringTag](): string {
      return "AbortSignal";
    }

    throwIfAborted(): void {
      if (this.#aborted) throw this.#reason;
    }

    static abort(reason?: unknown): AbortSignal {
      const signal = new AbortSignal(slots);
      abort(signal, reason);
      return signal;
    }

    static timeout(delay: number): AbortSignal {
      kernel.requireArguments(
        "AbortSignal.timeout",
        typeof delay === "number" && delay >>> 0 === delay,
      );
      const signal = new AbortSignal(slots);
      const expire = () =>
        abort(signal, new DOMException("Signal timed out.", "TimeoutError"));
      kernel.part("timers").setTimeout(expire, delay).unref();
      return signal;
    }

    static any(given: Iterable<AbortSignal>): AbortSignal {
      const signals = Symbol.iterator in Object(given)
        ? [...given]
        : [given as never];
      kernel.requireArguments(
        "AbortSignal.any",
        signals.every((each) => each instanceof AbortSignal),
      );
      const aborted = signals.find((each) => each.#aborted);
      if (aborted) return AbortSignal.abort(aborted.#reason);
      const signal = new AbortSignal(slots);
      signal.#sources = signals.flatMap((each) => each.#sources ?? [each]);
      for (const source of signal.#sources) source.#dependents.push(signal);
      return signal;
    }
  }

  class AbortController {
    #signal = new AbortSignal(slots);

    get signal(): AbortSignal {
      return this.#signal;
    }

    abort(reason?: unknown): void {
      abort(this.#signal, reason);
    }
  }

  for (
    const Kind of [Event, CustomEvent, MessageEvent, ErrorEvent, AbortSignal]
  ) {
    kernel.complete(Kind, Kind.name);
    kernel.complete(Kind.prototype, `${Kind.name}.prototype`);
  }

  return {
    Event,
    CustomEvent,
    MessageEvent,
    ErrorEvent,
    EventTarget,
    AbortSignal,
    AbortController,
    handlers,
    /** Whether these are options whose `signal` is a real one, if they have any. */
    hasSignalOrNone: (options: { signal?: unknown }) =>
      typeof options === "object" && options !== null &&
      (options.signal === undefined || "aborted" in Object(options.signal)),
    listenersOf: (target: EventTarget, type: string) =>
      listenersOf(target, type),
    hooks: { onListeners, isNodes, standsFor, nodeMethods },
  };
}
