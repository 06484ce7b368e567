// A program's main thread, or a worker, from its first line to its exit.

import type { Offer } from "../offer.ts";
import type { Bag, Kernel, MessageHeader } from "../kernel.ts";
import type { Part } from "../mod.ts";
import type { Start } from "./node_worker.ts";

export const LIFETIME = { part: lifetime } satisfies Offer;

function lifetime(kernel: Kernel) {
  const loop = kernel.part("loop");
  const global = globalThis as unknown as Bag;
  const isMain = kernel.role() === "main";
  let isWeb = false;
  let isClosing = false;
  let hasTurned = false;
  /** Whether the top level has yet to end, and whether its file has been found. */
  let isLoading = true;
  let isFound = false;
  /** What `addEventListener` listens on. */
  let scope: InstanceType<Part<"events">["EventTarget"]> | undefined;

  const process = () =>
    kernel.has("process") ? kernel.part("process").process : undefined;
  const exit = (code?: number): void =>
    process()
      ? kernel.part("process").exit(code ?? process()!.exitCode)
      : kernel.exit(code ?? 0);

  function scopeOf(): NonNullable<typeof scope> {
    const { EventTarget, hooks } = kernel.part("events");
    return scope ??= Object.assign(new EventTarget(), {
      [hooks.standsFor]: global,
    });
  }

  /** Deno tells a main thread's global object when it loads and unloads. */
  function announce(type: string): void {
    if (isMain) {
      scope?.dispatchEvent(
        new (kernel.part("events").Event)(type, { cancelable: true }),
      );
    }
  }

  function installListeners(): void {
    for (
      const name of ["addEventListener", "removeEventListener", "dispatchEvent"]
    ) {
      global[name] = (...args: unknown[]) =>
        Reflect.get(scopeOf(), name).apply(scope, args);
    }
  }

  function becomeWebWorker({ name, url }: Start): void {
    const { open, write, read } = kernel.part("ports");
    const { MessageEvent, handlers } = kernel.part("events");
    kernel.part("ports").followHtml();
    const port = kernel.port(kernel.thread(), "worker", 1);
    const deliver = (header: MessageHeader) =>
      scopeOf().dispatchEvent(new MessageEvent("message", read(header)));
    Object.assign(open(port, deliver), { isStarted: true, keepsAlive: true });
    handlers(global, "message", "messageerror", "error", "unhandledrejection");
    class WorkerGlobalScope {
      static [Symbol.hasInstance] = (value: unknown) => value === global;
    }
    Object.assign(global, {
      name,
      self: global,
      location: new URL(url.replace(/#script$/, "")),
      WorkerGlobalScope,
      DedicatedWorkerGlobalScope: WorkerGlobalScope,
      postMessage: (value: unknown, transfer: unknown) =>
        kernel.post(write(kernel.twinOf(port), "message", value, transfer)),
      close: () => void (isClosing = true),
      importScripts: () => kernel.doubt("calls importScripts"),
    });
  }

  /** Returns the modules that the worker's `execArgv` has it load first. */
  function becomeNodeWorker(start: Start): [string, "import" | "require"][] {
    const { workerData, environment, name, env, argv = [], execArgv = [] } =
      start;
    const parentPort = new (kernel.part("ports").MessagePort)(
      kernel.port(kernel.thread(), "worker", 1),
    );
    Object.assign(kernel.part("workers").self, {
      workerData,
      environment,
      name,
      parentPort,
    });
    kernel.part("process").setEnvironment(env!, start.hasOwnEnv!);
    Object.assign(kernel.part("process").process, {
      execArgv,
      argv: ["node", start.url, ...argv],
    });
    const words = execArgv.flatMap((each) => each.split(/(?<=^-[\w-]+)=/));
    return words.flatMap((word, i): [string, "import" | "require"][] => {
      if (word.endsWith("loader")) kernel.doubt(`starts a worker with ${word}`);
      if (word === "--import") return [[words[i + 1], "import"]];
      return word === "-r" || word === "--require"
        ? [[words[i + 1], "require"]]
        : [];
    });
  }

  /** Returns whether a listener has taken care of it. */
  function offer(error: unknown, promise: unknown): boolean {
    if (promise && process()?.listenerCount("rejectionHandled")) {
      kernel.doubt("listens for rejectionHandled");
    }
    if (promise && process()?.emit("unhandledRejection", error, promise)) {
      return true;
    }
    const origin = promise ? "unhandledRejection" : "uncaughtException";
    process()?.emit("uncaughtExceptionMonitor", error, origin);
    if (process()?.emit("uncaughtException", error, origin)) return true;
    if (!scope) return false;
    const { ErrorEvent, Event } = kernel.part("events");
    const event = promise
      ? Object.assign(new Event("unhandledrejection", { cancelable: true }), {
        reason: error,
        promise,
      })
      : new ErrorEvent("error", {
        error,
        message: (error as Error)?.message ?? "",
        cancelable: true,
      });
    return !scope.dispatchEvent(event);
  }

  /** The checker's own frames make the stack overflow sooner, so that is no verdict either. */
  function isCheckers(error: unknown): boolean {
    return kernel.isStandInFault(error) ||
      error instanceof RangeError &&
        error.message.startsWith("Maximum call stack");
  }

  function report(error: unknown, promise?: unknown): void {
    if (isCheckers(error)) throw error;
    try {
      if (offer(error, promise)) return;
    } catch (thrown) {
      // What a listener throws takes the error's place, and is offered to nobody.
      if (isCheckers(thrown)) throw thrown;
      error = thrown;
    }
    if (isMain) throw error;
    const fields = error instanceof Error
      ? { ...error, name: error.name }
      : undefined;
    const port = kernel.port(kernel.thread(), "events", 0);
    const write = (error: unknown, fields: unknown) =>
      kernel.write(port, "error", { error, fields, isUnloaded: !isFound }, {
        shown: String(error),
      });
    let id;
    try {
      id = write(error, fields);
    } catch {
      id = write(new Error(String(error)), undefined);
    }
    // Node runs the worker's `exit` listeners before its parent hears of the error.
    if (!isWeb) kernel.part("process").announceExit(1);
    kernel.post(id);
    if (!isWeb || !isFound) exit(1);
  }

  /** The thread's file, and what finding it or running its first imports has thrown. */
  let url = kernel.entry();
  let failure: [unknown] | undefined;

  /** All up to the thread's own file. The checker keeps a checkpoint of where that leads. */
  function prepare(): void {
    let before: [string, "import" | "require"][] = [];
    installListeners();
    if (isMain) global.name = "";
    else {
      const header = kernel.headerOf(kernel.start());
      const start = kernel.part("ports").read(header).data as Start;
      url = start.url;
      isWeb = start.isWeb;
      if (isWeb) becomeWebWorker(start);
      else before = becomeNodeWorker(start);
    }
    loop.reportTo(report);
    const loader = kernel.part("loader");
    try {
      for (const [specifier, how] of before) {
        loader.start(kernel.find(specifier, kernel.entry(), how));
      }
      const id = kernel.find(url, kernel.entry(), "import");
      isFound = true;
      loader.prepare(id);
    } catch (error) {
      failure = [error];
    }
  }

  function load(): void {
    const fail = (error: unknown) => {
      isLoading = false;
      report(error);
    };
    try {
      if (failure) throw failure[0];
      const id = kernel.find(url, kernel.entry(), "import");
      const promise = kernel.part("loader").start(id);
      const loaded = () => (isLoading = false, announce("load"));
      if (promise) {
        promise.then(loaded, (error: unknown) => loop.nextTick(fail, error));
      } else loaded();
      if (kernel.factsOf(id).kind === "module") loop.drainAfterModule();
    } catch (error) {
      fail(error);
    }
  }

  /**
   * Runs tasks for as long as anything keeps the thread alive. Returns false if it comes to rest
   * first.
   */
  function serve(): boolean {
    for (loop.drain(); !isClosing; hasTurned = true) {
      const {
        hasTimers,
        hasTimeouts,
        hasWaits,
        isAnchored,
        isListening,
        workers,
      } = loop.work();
      if (!hasTimers && !isAnchored && !isListening) {
        // A `waitAsync` keeps nothing alive, but one that has been woken is still heard of.
        const isWoken = hasWaits &&
          loop.turn({
            ends: "unless woken",
            ports: [],
            closing: [],
            timers: [],
          });
        if (!isWoken && !loop.lastTurn(hasTurned)) break;
        continue;
      }
      const rests = !isLoading && !hasTimeouts && !hasWaits &&
        (!hasTimers || kernel.tryUpgrade(4));
      if (
        !loop.turn({
          rests,
          workers,
          ends: rests && isMain ? "at rest" : undefined,
        })
      ) return false;
    }
    return true;
  }

  /** Tells the listeners that the thread is about to end. Returns whether they have given it more work. */
  function isPutOff(): boolean {
    const isHeard = process()?.emit(
      "beforeExit",
      Number(process()!.exitCode ?? 0),
    );
    announce("beforeunload");
    if (!isHeard && !scope) return false;
    loop.drain();
    const { hasTimers, isAnchored, isListening } = loop.work();
    return hasTimers || kernel.tryUpgrade(4, isAnchored || isListening);
  }

  function run(): void {
    load();
    do {
      if (!serve()) return;
    } while (!isClosing && isPutOff());
    announce("unload");
    loop.drain();
    // Node exits with 13 from a top-level `await` that nothing is left to settle.
    if (isLoading && isMain) kernel.idle({});
    const code = isLoading && !isClosing ? 13 : process()?.exitCode;
    // An `exit` listener may throw, and is then not called again. Its microtasks still run.
    loop.attempt(() => process() && kernel.part("process").announceExit(code));
    loop.drain();
    exit(process() ? undefined : code as number);
  }

  return { prepare, run };
}
