// The workers of `node:worker_threads`, on Node and on Deno.

import { resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import type { Worker, WorkerOptions } from "node:worker_threads";
import { me, numbers, parents, start, workerThreads } from "../board.ts";
import { BOOT } from "../boot.ts";
import { tell } from "../checker.ts";
import { joinAll } from "../clocks.ts";
import { rewritten } from "../loader.ts";
import {
  apply,
  isDeno,
  type Method,
  put,
  wrap,
  wrapClass,
} from "../natives.ts";
import { KEY, type Start } from "../start.ts";
import { shareEnvironment } from "../unseen.ts";
import { open, seal } from "./envelopes.ts";
import { adoptPort, followPosts } from "./ports.ts";
import { noteExit, noteNews, noteTerminate, slotOf, spawn } from "./threads.ts";

/** On Node, the flags that load the agent and forbid I/O. A worker with others would escape. */
const OUR_FLAGS = start.flags ??
  process.execArgv.filter((flag) => !/^--(?:max|test)-/.test(flag));
const PERMISSIONS = /--(?:allow-[\w-]+|(?:no-|experimental-)?permission)\S*/g;

function create(
  make: (...args: unknown[]) => Worker,
  args: unknown[],
): Worker {
  const [target, options] = [args[0], Object(args[1]) as WorkerOptions];
  if (typeof target !== "string" && !(target instanceof URL)) {
    return make(...args);
  }
  const environment = options.env === workerThreads.SHARE_ENV
    ? shareEnvironment()
    : undefined;
  const script = options.eval && typeof target === "string"
    ? rewritten("inline:", target)
    : undefined;
  const worker = spawn(script ? "" : target, options.name, (given) => {
    const [module, more, changes] = isDeno
      ? onDeno(target, script)
      : onNode(script ?? target, options);
    const data = seal(options.workerData, options.transferList);
    const told = { ...given, ...more, environment, hasStdin: options.stdin };
    return make(module, {
      ...options,
      ...changes,
      workerData: { data, start: { [KEY]: told } },
    });
  });
  if (options.stdout) followStream(worker.stdout);
  if (options.stderr) followStream(worker.stderr);
  return worker;
}

/** What the real constructor is to run, what the agent is told, and which options change. */
type Launch = [string | URL, Partial<Start>, WorkerOptions];

function onNode(target: string | URL, options: WorkerOptions): Launch {
  const { execArgv = process.execArgv, env } = options;
  if (!Array.isArray(execArgv)) return [target, {}, {}];
  const theirs = execArgv.filter((flag) => !`${flag}`.match(PERMISSIONS));
  const variables = env ?? process.env;
  const { NODE_OPTIONS } = variables as NodeJS.ProcessEnv;
  return [target, { execArgv, flags: OUR_FLAGS }, {
    execArgv: [...OUR_FLAGS, ...theirs],
    env: NODE_OPTIONS?.match(PERMISSIONS)
      ? {
        ...variables as NodeJS.ProcessEnv,
        NODE_OPTIONS: NODE_OPTIONS.replace(PERMISSIONS, ""),
      }
      : env,
  }];
}

function onDeno(target: string | URL, script: string | undefined): Launch {
  if (script !== undefined) return [BOOT, { script }, { eval: false }];
  const isSound = typeof target === "string"
    ? /^(?:\.{0,2}[\\/]|\w:[\\/])/.test(target)
    : /^(?:file|data):/.test(target.protocol);
  // The real constructor says what is wrong with any other.
  if (!isSound) return [target, {}, {}];
  const url = typeof target === "string"
    ? pathToFileURL(resolve(target))
    : target;
  return [BOOT, { url: url.href }, {}];
}

/** What comes out of a worker's standard stream has been put in by another thread. */
function followStream(stream: object): void {
  wrap(stream, "push", (real) =>
    function (...args) {
      joinAll();
      return apply(real, this, args);
    });
}

export function followNodeWorkers(): void {
  const { prototype } = workerThreads.Worker;
  const heard = new WeakSet<Worker>();
  wrapClass(workerThreads, "Worker", create);
  followPosts(prototype, slotOf);
  wrap<Method<Worker>>(prototype, "terminate", (real) =>
    function (...args) {
      noteTerminate(this);
      return apply(real, this, args);
    });
  wrap<Method<Worker>>(prototype, "emit", (real) =>
    function (...args) {
      const [type, value] = args;
      if (type === "message") args[1] = open(value);
      if (type === "messageerror") joinAll();
      if (type === "error") heard.add(this);
      // Where Node would throw the error in the parent, Deno only prints it.
      const isUnheard = isDeno && type === "exit" && value !== 0 &&
        !heard.has(this) && slotOf(this) !== undefined;
      if (isUnheard) tell({ type: "unheard", thread: numbers[slotOf(this)!] });
      if (type === "error" || type === "exit") noteNews(this, type === "exit");
      return apply(real, this, args);
    });
  if (!isDeno) process.execArgv = [...start.execArgv ?? []];
  if (me !== 0) joinParent();
}

function joinParent(): void {
  const { parentPort, workerData } = workerThreads;
  process.on("exit", noteExit);
  if (isDeno) followPosts(parentPort, () => parents[me]);
  else adoptPort(parentPort as unknown as MessagePort, parents[me]);
  // A web worker has none.
  if (!workerData?.start) return;
  put(workerThreads, "workerData", open(workerData.data));
  if (start.hasStdin) followStream(process.stdin);
}
