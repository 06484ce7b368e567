// The parent's side of a `Worker`, as HTML has it.

import type { Offer } from "../offer.ts";
import type { Bag, Kernel, MessageHeader } from "../kernel.ts";
import type { Inbox } from "../timers/loop.ts";
import type { Failure } from "./node_worker.ts";

export const WEB_WORKER = {
  part: webWorker,
  globals: "Worker",
} satisfies Offer;

function webWorker(kernel: Kernel) {
  const { spawn, post, errorIn } = kernel.part("workers");
  const { EventTarget, ErrorEvent, MessageEvent, handlers, listenersOf } =
    kernel.part("events");
  class Worker extends EventTarget {
    #worker: number | undefined;
    #messages: Inbox;
    #events: Inbox;

    constructor(given: unknown, { name = "", type }: Bag = {}) {
      super();
      kernel.part("ports").followHtml();
      const url = new URL(`${given}`, kernel.entry()).href +
        (type === "module" ? "" : "#script");
      [this.#worker, this.#messages, this.#events] = spawn(
        { url, isWeb: true, name: `${name}` },
        undefined,
        (header) => this.#deliver(header),
      );
    }

    #deliver(header: MessageHeader): void {
      const { read, shut } = kernel.part("ports");
      if (header.type === "message") {
        this.dispatchEvent(new MessageEvent("message", read(header)));
      } else if (header.type === "error") {
        this.#fail(read(header).data as Failure);
      } else if (header.type === "exit") {
        // HTML has no such event. What it has posted is still on its way.
        for (let id; (id = kernel.receive(this.#messages.id)) >= 0;) {
          const last = kernel.headerOf(id);
          kernel.part("timers").setImmediate(() =>
            this.#worker === undefined || this.#deliver(last)
          );
        }
        [this.#messages, this.#events].forEach(shut);
      }
    }

    /** An error that is not cancelled is the parent's own. A failure to load is only an event. */
    #fail(report: Failure): void {
      const error: unknown = errorIn(report);
      const message = error instanceof Error ? error.message : String(error);
      const isHeard = report.isUnloaded &&
        listenersOf(this, "error").length > 0;
      const event = new ErrorEvent("error", {
        message,
        error: null,
        cancelable: true,
      });
      if (this.dispatchEvent(event) && !isHeard) throw error;
    }

    postMessage(value: unknown, transfer?: unknown): void {
      if (this.#worker !== undefined) post(this.#messages, value, transfer);
    }

    terminate(): void {
      const worker = this.#worker;
      this.#worker = undefined;
      [this.#messages, this.#events].forEach(kernel.part("ports").shut);
      if (worker !== undefined) kernel.terminate(worker);
    }
  }
  handlers(Worker.prototype, "message", "messageerror", "error");
  kernel.complete(Worker.prototype, "Worker.prototype");
  return { Worker };
}
