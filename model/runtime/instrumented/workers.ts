// The parent's side of a worker: `node:worker_threads` as Node has it, and `Worker` as HTML does.

import type { Any, Host, Letter } from "./host.ts";
import type { Inbox } from "./loop.ts";

/** The first message of a worker. */
export interface Start {
  readonly url: string;
  readonly isWeb: boolean;
  readonly name: string;
  readonly workerData?: unknown;
  readonly environment?: Map<unknown, unknown>;
  readonly env?: object;
  readonly hasOwnEnv?: boolean;
  readonly argv?: string[];
  readonly execArgv?: string[];
}

export function workers(host: Host): object {
  /** What `lifetime` has set for this thread, if it is a worker. */
  const self: Any = {
    environment: new Map(),
    workerData: null,
    parentPort: null,
  };
  /** By port, the events of each worker of Node's that has not exited. */
  const living = new Map<number, Inbox>();
  const ports = () => host.part("ports");
  const classes = new Map<string, unknown>();
  /** Most threads start no worker, and need none of these. */
  function lazily(path: string, make: () => Any): unknown {
    if (!classes.has(path)) {
      const made = make();
      host.complete(made.prototype, `${path}.prototype`);
      classes.set(path, made);
    }
    return classes.get(path);
  }

  /** Starts a worker, and returns its number and the inboxes of its messages and its events. */
  function spawn(
    start: Start,
    transfer: unknown,
    deliver: Inbox["deliver"],
  ): [number, Inbox, Inbox] {
    const { open, write } = ports();
    host.noteAsync();
    const file = start.url.startsWith("file:")
      ? start.url.replace(/[?#].*/, "").split("/").at(-1)
      : "worker";
    const worker = host.spawn(
      write(0, "start", start, transfer, start.name || file),
    );
    const inbox = (channel: "worker" | "events") => {
      const made = open(host.port(worker, channel, 0), deliver, worker);
      made.isStarted = true;
      made.keepsAlive = channel === "events";
      return made;
    };
    return [worker, inbox("worker"), inbox("events")];
  }

  function post({ id }: Inbox, value: unknown, transfer: unknown): void {
    host.post(ports().write(host.twinOf(id), "message", value, transfer));
  }

  /** A worker's error keeps its own properties and its name, which cloning drops. */
  function errorIn({ error, fields }: Any): unknown {
    return error instanceof Error ? Object.assign(error, fields) : error;
  }

  function urlOf(given: Any, isText: boolean): string {
    if (isText) return `${host.inline(given)}#script`;
    if (typeof given !== "string" && /^(?:file|data):/.test(given?.href)) {
      return given.href;
    }
    const { isAbsolute, resolve } = host.part("loader").builtIn("path");
    if (
      typeof given === "string" &&
      (isAbsolute(given) || /^\.\.?[\\/]/.test(given))
    ) {
      return host.part("loader").builtIn("url").pathToFileURL(
        resolve(host.cwd(), given),
      ).href;
    }
    const error = new TypeError(
      `The worker script must be an absolute path, a relative path starting with './' or '../', or a URL. Received ${given}`,
    );
    throw Object.assign(error, { code: "ERR_WORKER_PATH" });
  }

  const nodeWorker = () =>
    class Worker extends host.part("emitter").EventEmitter {
      threadId: number;
      threadName: string;
      resourceLimits = {};
      stdin = null;
      performance = {
        eventLoopUtilization: () => ({ idle: 0, active: 0, utilization: 0 }),
      };
      #messages: Inbox;
      #events: Inbox;
      #streams: Any = {};

      constructor(file: unknown, options: Any = {}) {
        super();
        const { process } = host.part("process");
        if (options.stdin) host.doubt("gives a worker standard input");
        const start: Start = {
          url: urlOf(file, options.eval),
          isWeb: false,
          name: options.name ?? "",
          workerData: options.workerData,
          environment: self.environment,
          env: Object(options.env) === options.env
            ? Object.fromEntries(
              Object.entries(options.env).map((
                [name, value],
              ) => [name, `${value}`]),
            )
            : host.part("process").variables(),
          hasOwnEnv: Object(options.env) === options.env,
          argv: (options.argv ?? []).map(String),
          execArgv: [...options.execArgv ?? process.execArgv],
        };
        if (typeof options.env === "symbol") {
          host.doubt("shares its environment with a worker");
        }
        [this.threadId, this.#messages, this.#events] = spawn(
          start,
          options.transferList,
          (letter) => this.#deliver(letter),
        );
        living.set(this.#events.id, this.#events);
        this.threadName = start.name;
        const onChange = (isAdded: boolean) => (name: unknown) => {
          if (name !== "message" || this.listenerCount(name) > 0) return;
          this.#messages.isStarted = this.#messages.keepsAlive = isAdded;
        };
        this.on("newListener", onChange(true)).on(
          "removeListener",
          onChange(false),
        );
      }

      /** A worker's output is dropped, so a program that reads it cannot be followed. */
      #stream(name: string): unknown {
        return this.#streams[name] ??= host.part("process").output().on(
          "newListener",
          (event: string) => {
            if (event === "data" || event === "readable") {
              host.doubt("reads a worker's output");
            }
          },
        );
      }

      get stdout(): unknown {
        return this.#stream("stdout");
      }

      get stderr(): unknown {
        return this.#stream("stderr");
      }

      #deliver(letter: Letter): void {
        const { read, shut } = ports();
        if (letter.type === "close") return shut(this.#messages);
        if (letter.type === "online") return this.emit("online");
        const { data } = read(letter);
        if (letter.type === "message") return this.emit("message", data);
        const loop = host.part("loop");
        if (letter.type === "error") {
          const exit = loop.perhaps([this.#events.id]);
          if (exit) this.#drain();
          this.emit("error", errorIn(data));
          return exit && this.#deliver(exit);
        }
        this.#drain();
        [this.#messages, this.#events].forEach(shut);
        living.delete(this.#events.id);
        this.threadId = -1;
        this.emit("exit", data);
        this.removeAllListeners();
        // Node hears of all the workers that have ended in one task.
        const next = living.size > 0 && loop.hasJobs() &&
          loop.perhaps([...living.keys()]);
        if (next) living.get(next.port)!.deliver(next);
      }

      #drain(): void {
        for (let id; (id = host.receive(this.#messages.id)) >= 0;) {
          this.#deliver(host.envelope(id));
        }
      }

      postMessage(value: unknown, transfer?: unknown): void {
        if (this.threadId >= 0) post(this.#messages, value, transfer);
      }

      terminate(): unknown {
        const { Promise } = host.part("promises");
        if (this.threadId < 0) return Promise.resolve(undefined);
        this.ref();
        host.terminate(this.threadId);
        return new Promise((resolve: unknown) => this.once("exit", resolve));
      }

      [Symbol.asyncDispose](): unknown {
        return this.terminate();
      }

      ref(): void {
        this.#events.keepsAlive = this.#messages.keepsAlive = true;
      }

      unref(): void {
        this.#events.keepsAlive = this.#messages.keepsAlive = false;
      }
    };

  function webWorker(): unknown {
    const { EventTarget, ErrorEvent, MessageEvent, handlers, listenersOf } =
      host.part("events");
    class Worker extends EventTarget {
      #worker: number | undefined;
      #messages: Inbox;
      #events: Inbox;

      constructor(given: unknown, { name = "", type }: Any = {}) {
        super();
        ports().followHtml();
        const url = new URL(`${given}`, host.entry()).href +
          (type === "module" ? "" : "#script");
        [this.#worker, this.#messages, this.#events] = spawn(
          { url, isWeb: true, name: `${name}` },
          undefined,
          (letter) => this.#deliver(letter),
        );
      }

      #deliver(letter: Letter): void {
        const { read, shut } = ports();
        if (letter.type === "message") {
          this.dispatchEvent(new MessageEvent("message", read(letter)));
        } else if (letter.type === "error") this.#fail(read(letter).data);
        else if (letter.type === "exit") {
          // HTML has no such event. What it has posted is still on its way.
          for (let id; (id = host.receive(this.#messages.id)) >= 0;) {
            const last = host.envelope(id);
            host.part("loop").setImmediate(() =>
              this.#worker === undefined || this.#deliver(last)
            );
          }
          [this.#messages, this.#events].forEach(shut);
        }
      }

      /** An error that is not cancelled is the parent's own. A failure to load is only an event. */
      #fail(report: Any): void {
        const error: Any = errorIn(report);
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
        [this.#messages, this.#events].forEach(ports().shut);
        if (worker !== undefined) host.terminate(worker);
      }
    }
    handlers(Worker.prototype, "message", "messageerror", "error");
    return Worker;
  }

  /** It can hold a worker's source, and little more. */
  const blob = () =>
    class Blob {
      type: string;
      #text: string;

      constructor(parts: Any[] = [], { type = "" }: Any = {}) {
        if (parts.some((part) => typeof part !== "string")) {
          host.doubt(
            "makes a Blob of anything but text",
          );
        }
        this.type = type;
        this.#text = parts.join("");
      }

      get [Symbol.toStringTag](): string {
        return "Blob";
      }

      get size(): number {
        return new TextEncoder().encode(this.#text).length;
      }

      text(): unknown {
        return host.part("promises").Promise.resolve(this.#text);
      }

      static urlOf(blob: Blob): string {
        return host.inline(blob.#text);
      }
    };

  /** A harness's threads look like workers, but have no parent to talk to. */
  function absentParent(): object {
    const ignore = () =>
      host.inThread()
        ? host.doubt("uses parentPort, but has no parent")
        : undefined;
    const names = [
      "on",
      "once",
      "off",
      "addEventListener",
      "postMessage",
      "close",
      "ref",
      "unref",
    ];
    return Object.fromEntries(names.map((name) => [name, ignore]));
  }

  /** What differs in a thread's `node:worker_threads`. */
  function exports(): object {
    const role = host.role();
    const {
      MessageChannel,
      MessagePort,
      BroadcastChannel,
      receiveMessageOnPort,
    } = ports();
    return {
      isMainThread: role === "main",
      threadId: host.thread() + Number(role === "harness"),
      threadName: self.name ?? "",
      parentPort: role === "harness" ? absentParent() : self.parentPort,
      workerData: self.workerData,
      resourceLimits: {},
      Worker: lazily("node:worker_threads.Worker", nodeWorker),
      MessageChannel,
      MessagePort,
      BroadcastChannel,
      receiveMessageOnPort,
      getEnvironmentData: (key: unknown) => self.environment.get(key),
      setEnvironmentData: (key: unknown, value: unknown) =>
        void (value === undefined
          ? self.environment.delete(key)
          : self.environment.set(key, value)),
    };
  }

  return {
    self,
    exports,
    get Worker(): unknown {
      return lazily("Worker", webWorker);
    },
    get Blob(): unknown {
      return lazily("Blob", blob);
    },
    createObjectURL: (given: unknown) =>
      (lazily("Blob", blob) as Any).urlOf(given),
    revokeObjectURL() {},
  };
}
