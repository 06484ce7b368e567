// `node:worker_threads` as Node has it, and what the `Worker` of HTML shares with that.

import type { WorkerOptions } from "node:worker_threads";
import type { Offer } from "../offer.ts";
import type { Bag, Kernel, MessageHeader } from "../kernel.ts";
import type { Inbox } from "../timers/loop.ts";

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

/** What `lifetime` has set for this thread, if it is a worker. */
interface Self {
  readonly environment: Map<unknown, unknown>;
  readonly workerData: unknown;
  readonly parentPort: unknown;
  readonly name?: string;
}

/** A worker's uncaught error, as its parent gets it. */
export interface Failure {
  readonly error: unknown;
  readonly fields?: object;
  readonly isUnloaded: boolean;
}

export const WORKERS = {
  part: workers,
  modules: { "node:worker_threads": "exports" },
} satisfies Offer;

function workers(kernel: Kernel) {
  const self: Self = {
    environment: new Map(),
    workerData: null,
    parentPort: null,
  };
  /** By the port of its events: what ends each worker of Node's that has not exited. */
  const living = new Map<number, (exit: MessageHeader) => void>();
  const ports = () => kernel.part("ports");

  /** Starts a worker, and returns its number and the inboxes of its messages and its events. */
  function spawn(
    start: Start,
    transfer: unknown,
    deliver: Inbox["deliver"],
  ): [number, Inbox, Inbox] {
    const { open, write } = ports();
    kernel.note("isAsync");
    const file = start.url.startsWith("file:")
      ? start.url.replace(/[?#].*/, "").split("/").at(-1)
      : "worker";
    const worker = kernel.spawn(
      write(0, "start", start, transfer, start.name || file),
    );
    const inbox = (channel: "worker" | "events") => {
      const made = open(kernel.port(worker, channel, 0), deliver, worker);
      made.isStarted = true;
      made.keepsAlive = channel === "events";
      return made;
    };
    return [worker, inbox("worker"), inbox("events")];
  }

  function post({ id }: Inbox, value: unknown, transfer: unknown): void {
    kernel.post(ports().write(kernel.twinOf(id), "message", value, transfer));
  }

  /** A worker's error keeps its own properties and its name, which cloning drops. */
  function errorIn({ error, fields }: Failure): unknown {
    return error instanceof Error ? Object.assign(error, fields) : error;
  }

  function urlOf(given: string | URL, isText?: boolean): string {
    if (isText) return `${kernel.inline(`${given}`)}#script`;
    if (typeof given !== "string" && /^(?:file|data):/.test(given?.href)) {
      return given.href;
    }
    const { isAbsolute, resolve } = kernel.part("loader").builtIn(
      "path",
    ) as typeof import("node:path");
    if (
      typeof given === "string" &&
      (isAbsolute(given) || /^\.\.?[\\/]/.test(given))
    ) {
      return (kernel.part("loader").builtIn("url") as typeof import("node:url"))
        .pathToFileURL(
          resolve(kernel.cwd(), given),
        ).href;
    }
    const error = new TypeError(
      `The worker script must be an absolute path, a relative path starting with './' or '../', or a URL. Received ${given}`,
    );
    throw Object.assign(error, { code: "ERR_WORKER_PATH" });
  }

  const nodeWorker = () =>
    class Worker extends kernel.part("emitter").EventEmitter {
      threadId: number;
      threadName: string;
      resourceLimits = {};
      stdin = null;
      performance = {
        eventLoopUtilization: () => ({ idle: 0, active: 0, utilization: 0 }),
      };
      #messages: Inbox;
      #events: Inbox;
      #streams: Bag = {};

      constructor(file: string | URL, options: WorkerOptions = {}) {
        super();
        const { process } = kernel.part("process");
        const { env, argv = [], execArgv = [], name = "" } = options;
        kernel.requireArguments(
          "Worker",
          (typeof file === "string" ||
            !options.eval && /^(?:file|data):/.test(file?.href)) &&
            ["object", "symbol", "undefined"].includes(typeof env) &&
            Array.isArray(argv ?? []) && Array.isArray(execArgv ?? []) &&
            typeof (name || "") === "string",
        );
        if (execArgv?.length > 0) {
          kernel.assume(
            "The flags in a worker's execArgv are valid, and change nothing.",
          );
        }
        if (options.stdin) kernel.doubt("gives a worker standard input");
        const start: Start = {
          url: urlOf(file, options.eval),
          isWeb: false,
          name: name ?? "",
          workerData: options.workerData,
          environment: self.environment,
          env: Object(options.env) === options.env
            ? Object.fromEntries(
              Object.entries(options.env!).map((
                [name, value],
              ) => [name, `${value}`]),
            )
            : kernel.part("process").variables(),
          hasOwnEnv: Object(options.env) === options.env,
          argv: (argv ?? []).map(String),
          execArgv: [...options.execArgv ?? process.execArgv],
        };
        if (typeof options.env === "symbol") {
          kernel.doubt("shares its environment with a worker");
        }
        [this.threadId, this.#messages, this.#events] = spawn(
          start,
          options.transferList,
          (header) => this.#deliver(header),
        );
        living.set(this.#events.id, (exit) => this.#end(exit, []));
        this.threadName = start.name;
        if (process.listenerCount("worker") > 0) {
          kernel.part("loop").nextTick(() => process.emit("worker", this));
        }
        const onChange = (isAdded: boolean) => (name: unknown) => {
          if (name === "online") kernel.note("hearsOnline");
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
        return this.#streams[name] ??= kernel.part("process").output().on(
          "newListener",
          (event: string) => {
            if (["data", "readable", "end"].includes(event)) {
              kernel.doubt("reads a worker's output");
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

      #deliver(header: MessageHeader): void {
        if (header.type === "exit") return this.#end(header);
        const isHeard = header.type === "error" || header.type === "online" &&
            (this.emit !== super.emit || this.listenerCount("online") > 0);
        if (isHeard && header.type === "online") kernel.note("hearsOnline");
        const exit = isHeard &&
          kernel.part("loop").perhaps({ exiting: [this.#events.id] });
        if (exit) this.#end(exit, [header]);
        else this.#tell(header);
      }

      #tell(header: MessageHeader): void {
        if (header.type === "close") return ports().shut(this.#messages);
        if (header.type === "online") return void this.emit("online");
        const { data } = ports().read(header);
        this.emit(
          header.type,
          header.type === "error" ? errorIn(data as Failure) : data,
        );
      }

      /**
       * The task that hears of an exit first delivers all that is left: the messages, and then
       * the events. An exit that has come ahead of those has the `early` ones that were taken.
       */
      #end(exit: MessageHeader, early?: MessageHeader[]): void {
        this.#drain(this.#messages);
        for (const header of early ?? []) this.#tell(header);
        if (early) this.#drain(this.#events);
        [this.#messages, this.#events].forEach(ports().shut);
        living.delete(this.#events.id);
        this.threadId = -1;
        this.#tell(exit);
        this.removeAllListeners();
        // Node hears of all the workers that have ended in one task.
        const loop = kernel.part("loop");
        const next = living.size > 0 && loop.hasJobs() &&
          loop.perhaps({ exiting: [...living.keys()] });
        if (next) living.get(next.port)!(next);
      }

      #drain({ id: port }: Inbox): void {
        for (let id; (id = kernel.receive(port)) >= 0;) {
          this.#tell(kernel.headerOf(id));
        }
      }

      postMessage(value: unknown, transfer?: unknown): void {
        if (this.threadId >= 0) post(this.#messages, value, transfer);
      }

      terminate(): unknown {
        const { Promise } = kernel.part("promises");
        if (this.threadId < 0) return Promise.resolve(undefined);
        this.ref();
        kernel.terminate(this.threadId);
        return new Promise((resolve) => this.once("exit", resolve));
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

  /** A harness's threads look like workers, but have no parent to talk to. */
  function absentParent(): object {
    const ignore = () =>
      kernel.inThread()
        ? kernel.doubt("uses parentPort, but has no parent")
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
  function exports(real: object): object {
    const role = kernel.role();
    const Worker = nodeWorker();
    kernel.complete(Worker.prototype, "node:worker_threads.Worker.prototype");
    const {
      MessageChannel,
      MessagePort,
      BroadcastChannel,
      receiveMessageOnPort,
    } = ports();
    return {
      ...real,
      isMainThread: role === "main",
      threadId: kernel.thread() + Number(role === "harness"),
      threadName: self.name ?? "",
      parentPort: role === "harness" ? absentParent() : self.parentPort,
      workerData: self.workerData,
      resourceLimits: {},
      Worker,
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
    spawn,
    post,
    errorIn,
  };
}
