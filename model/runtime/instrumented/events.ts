// Events and abort signals, after the DOM standard, for targets that are in no tree.

import type { Any, Host } from "./host.ts";

export function events(host: Host): object {
  interface Listener {
    type: string;
    callback: Any;
    once: boolean;
    removed: boolean;
  }

  let isStopped: (event: Event) => boolean;
  let abort: (signal: AbortSignal, reason: unknown) => void;

  class Event {
    target: unknown = null;
    currentTarget: unknown = null;
    defaultPrevented = false;
    #stopped = false;

    constructor(public type: string) {}

    static {
      isStopped = (event) => event.#stopped;
    }

    preventDefault(): void {
      this.defaultPrevented = true;
    }

    stopPropagation(): void {}

    stopImmediatePropagation(): void {
      this.#stopped = true;
    }
  }

  class EventTarget {
    #listeners: Listener[] = [];

    addEventListener(type: string, callback: Any, options?: Any): void {
      const signal = options?.signal;
      if (!callback || signal?.aborted || this.#find(type, callback)) return;
      const once = Boolean(options?.once);
      this.#listeners.push({ type, callback, once, removed: false });
      signal?.addEventListener(
        "abort",
        () => this.removeEventListener(type, callback),
      );
    }

    removeEventListener(type: string, callback: Any): void {
      const listener = this.#find(type, callback);
      if (!listener) return;
      listener.removed = true;
      this.#listeners.splice(this.#listeners.indexOf(listener), 1);
    }

    dispatchEvent(event: Event): boolean {
      event.target = event.currentTarget = this;
      for (const listener of [...this.#listeners]) {
        const { type, callback, once, removed } = listener;
        if (type !== event.type || removed || isStopped(event)) continue;
        if (once) this.removeEventListener(type, callback);
        try {
          if (typeof callback === "function") callback.call(this, event);
          else callback.handleEvent(event);
        } catch (error) {
          // It is reported as uncaught, and not to whoever dispatched the event.
          host.part("loop").queueMicrotask(() => {
            throw error;
          });
        }
      }
      return !event.defaultPrevented;
    }

    #find(type: string, callback: unknown): Listener | undefined {
      return this.#listeners.find((each) =>
        each.type === type && each.callback === callback
      );
    }
  }

  class AbortSignal extends EventTarget {
    #aborted = false;
    #reason: unknown;
    #dependents: AbortSignal[] = [];
    #sources: AbortSignal[] | undefined;
    #handler: Any = null;

    static {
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

    get onabort(): unknown {
      return this.#handler;
    }

    set onabort(handler: unknown) {
      this.removeEventListener("abort", this.#handler);
      this.addEventListener("abort", this.#handler = handler);
    }

    get [Symbol.toStringTag](): string {
      return "AbortSignal";
    }

    throwIfAborted(): void {
      if (this.#aborted) throw this.#reason;
    }

    static abort(reason?: unknown): AbortSignal {
      const signal = new AbortSignal();
      abort(signal, reason);
      return signal;
    }

    static timeout(delay: number): AbortSignal {
      const signal = new AbortSignal();
      const expire = () =>
        abort(signal, new DOMException("Signal timed out.", "TimeoutError"));
      host.part("loop").setTimeout(expire, delay).unref();
      return signal;
    }

    static any(given: Iterable<AbortSignal>): AbortSignal {
      const signals = [...given];
      const aborted = signals.find((each) => each.#aborted);
      if (aborted) return AbortSignal.abort(aborted.#reason);
      const signal = new AbortSignal();
      signal.#sources = signals.flatMap((each) => each.#sources ?? [each]);
      for (const source of signal.#sources) source.#dependents.push(signal);
      return signal;
    }
  }

  class AbortController {
    #signal = new AbortSignal();

    get signal(): AbortSignal {
      return this.#signal;
    }

    abort(reason?: unknown): void {
      abort(this.#signal, reason);
    }
  }

  return { Event, EventTarget, AbortSignal, AbortController };
}
