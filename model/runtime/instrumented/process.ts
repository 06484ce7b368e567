// A thread's `process`. What it lacks is the real one's, whose functions are unknown calls.

import type { Any, Host } from "./host.ts";

export function process(host: Host): object {
  const { EventEmitter } = host.part("emitter");
  const { args, env } = host.process();
  let isExiting = false;

  /** What is written to it is dropped. */
  function output(): unknown {
    const stream = new EventEmitter();
    return Object.assign(stream, {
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
  const own = {
    ...EventEmitter.prototype,
    _events: Object.create(null),
    argv: [
      "node",
      host.role() === "harness" ? "" : host.factsOf(0).file,
      ...args,
    ],
    execArgv: [],
    env,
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
  return { process, exit, announceExit, output };
}
