// A thread's `process`. What it lacks is the real one's, whose functions are unknown calls.

import type { Emitter } from "../library/emitter.ts";
import type { Offer } from "../offer.ts";
import type { Kernel } from "../kernel.ts";

export const PROCESS = {
  part: process,
  globals: "process",
  functions: [[globalThis.Deno, "exit"]],
  modules: { "node:process": "exports" },
  harmless: { globalThis: { query: "Deno.cwd Deno.env.get Deno.env.has" } },
} satisfies Offer;

function process(kernel: Kernel) {
  const { EventEmitter } = kernel.part("emitter");
  const { args, env } = kernel.process();
  let variables: object = env;
  let isExiting = false;
  let exitCode: unknown;

  /** `process.env`, which holds only strings. With `isWhole` it has nothing else. */
  function environment(given: object, isWhole = false): object {
    const own: Record<PropertyKey, unknown> = given as never;
    const lookUp = (name: PropertyKey) =>
      name in own || isWhole || typeof name !== "string"
        ? own[name]
        : kernel.variable(name);
    const env = new Proxy(own, {
      get: (_, name) => lookUp(name),
      has: (_, name) => lookUp(name) !== undefined,
      set: (_, name, value) => (own[name] = `${value}`, true),
      ownKeys: () => (isWhole || kernel.variable(), Reflect.ownKeys(own)),
    });
    kernel.seeThrough(env);
    return env;
  }

  /** What is written to it is dropped. */
  function output(): Emitter {
    const stream = new EventEmitter();
    Object.assign(stream, {
      isTTY: false,
      writable: true,
      write(...args: unknown[]): boolean {
        console.log(args[0]);
        if (typeof args.at(-1) === "function") {
          kernel.part("loop").nextTick(args.at(-1));
        }
        return true;
      },
      pipe: (destination: unknown) => destination,
      unpipe: () => stream,
      resume: () => stream,
      setEncoding: () => stream,
      end: () => stream,
    });
    kernel.complete(stream, "node:stream.Duplex.prototype");
    return stream;
  }

  function announceExit(code: unknown): void {
    process.exitCode = code;
    if (isExiting) return;
    isExiting = true;
    process.emit("exit", Number(code ?? 0));
  }

  function exit(code: unknown = process.exitCode): never {
    if (kernel.role() === "harness") kernel.doubt("calls process.exit");
    announceExit(code);
    return kernel.exit(Number(process.exitCode ?? 0));
  }

  const streams = new Map<string, unknown>();
  const streamOf = (name: string) =>
    streams.get(name) ?? streams.set(name, output()).get(name);
  let usual = environment(variables);
  const own = {
    ...EventEmitter.prototype,
    _events: Object.create(null),
    argv: [
      "node",
      kernel.role() === "harness" ? "" : kernel.factsOf(0).file,
      ...args,
    ],
    execArgv: [],
    env: usual,
    get exitCode() {
      return exitCode;
    },
    set exitCode(code: unknown) {
      kernel.requireArguments(
        "process.exitCode",
        Number.isInteger(Number(code ?? 0)),
      );
      exitCode = code;
    },
    exit,
    cwd: () => kernel.cwd(),
    uptime: () => performance.now() / 1000,
    emitWarning(): void {
      if (process.listenerCount("warning") > 0) {
        kernel.doubt("listens for a warning");
      }
    },
    nextTick: (callback: unknown, ...args: unknown[]) =>
      isExiting ? undefined : kernel.part("loop").nextTick(callback, ...args),
    getBuiltinModule: (name: string) => kernel.part("loader").builtIn(name),
    send: undefined,
    get stdout() {
      return streamOf("stdout");
    },
    get stderr() {
      return streamOf("stderr");
    },
    get stdin() {
      return kernel.doubt("reads standard input");
    },
    [Symbol.toStringTag]: "process",
  };
  const process: Emitter & {
    exitCode?: unknown;
    env: object;
    execArgv: string[];
  } = Object.create(
    kernel.restOfProcess(),
    Object.getOwnPropertyDescriptors(own),
  );
  return {
    process,
    exports: (): object => process,
    exit,
    announceExit,
    output,
    setEnvironment(given: object, isWhole: boolean): void {
      process.env = usual = environment(variables = given, isWhole);
    },
    /** What a worker inherits. */
    variables: () => ({ ...process.env === usual ? variables : process.env }),
  };
}
