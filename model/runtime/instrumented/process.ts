// A thread's `process`. What it lacks is the real one's, whose functions are unknown calls.

import type { Any, Host } from "./host.ts";

export function process(host: Host): object {
  const { EventEmitter } = host.part("emitter");
  const { args, env } = host.process();
  let variables: object = env;
  let isExiting = false;

  /** `process.env`, which holds only strings. With `isWhole` it has nothing else. */
  function environment(given: object, isWhole = false): object {
    const own: Record<PropertyKey, unknown> = given as never;
    const lookUp = (name: PropertyKey) =>
      name in own || isWhole || typeof name !== "string"
        ? own[name]
        : host.variable(name);
    const env = new Proxy(own, {
      get: (_, name) => lookUp(name),
      has: (_, name) => lookUp(name) !== undefined,
      set: (_, name, value) => (own[name] = `${value}`, true),
      ownKeys: () => (isWhole || host.variable(), Reflect.ownKeys(own)),
    });
    host.seeThrough(env);
    return env;
  }

  /** What is written to it is dropped. */
  function output(): unknown {
    const stream = new EventEmitter();
    Object.assign(stream, {
      isTTY: false,
      writable: true,
      write(...args: Any[]): boolean {
        console.log(args[0]);
        if (typeof args.at(-1) === "function") {
          host.part("loop").nextTick(args.at(-1));
        }
        return true;
      },
      pipe: (destination: unknown) => destination,
      unpipe: () => stream,
      resume: () => stream,
      setEncoding: () => stream,
      end: () => stream,
    });
    host.complete(stream, "node:stream.Duplex.prototype");
    return stream;
  }

  function announceExit(code: unknown): void {
    process.exitCode = code;
    if (isExiting) return;
    isExiting = true;
    process.emit("exit", Number(code ?? 0));
  }

  function exit(code: unknown = process.exitCode): never {
    if (host.role() === "harness") host.doubt("calls process.exit");
    announceExit(code);
    return host.exit(Number(process.exitCode ?? 0));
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
      host.role() === "harness" ? "" : host.factsOf(0).file,
      ...args,
    ],
    execArgv: [],
    env: usual,
    exitCode: undefined,
    exit,
    cwd: () => host.cwd(),
    uptime: () => performance.now() / 1000,
    emitWarning() {},
    nextTick: (...args: unknown[]) => host.part("loop").nextTick(...args),
    getBuiltinModule: (name: string) => host.part("loader").builtIn(name),
    send: undefined,
    get stdout() {
      return streamOf("stdout");
    },
    get stderr() {
      return streamOf("stderr");
    },
    get stdin() {
      return host.doubt("reads standard input");
    },
    [Symbol.toStringTag]: "process",
  };
  const process = Object.create(
    host.restOfProcess(),
    Object.getOwnPropertyDescriptors(own),
  );
  return {
    process,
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
