// The workers of `node:worker_threads`, on Node and on Deno.

import { resolve } from "node:path";
import process from "node:process";
import type { Readable } from "node:stream";
import { pathToFileURL } from "node:url";
import type { Worker, WorkerOptions } from "node:worker_threads";
import { followingVariables } from "../../following.ts";
import { BOOT } from "../boot.ts";
import { tell } from "../channel.ts";
import { rewritten } from "../loader.ts";
import { acquire, bucketOf, release } from "../memory/clocks.ts";
import {
  apply,
  before,
  isDeno,
  type Method,
  put,
  wrap,
  wrapClass,
} from "../natives.ts";
import { renounced } from "../permissions.ts";
import { locked } from "../scheduler.ts";
import { KEY, type Start } from "../start.ts";
import {
  isRoot,
  me,
  numbers,
  parents,
  plan,
  start,
  workerThreads,
} from "../tables.ts";
import { open, seal, withArray } from "./envelopes.ts";
import { isListenedTo } from "./listeners.ts";
import { adoptPort } from "./port_ends.ts";
import { followPosts, isNoStdio } from "./ports.ts";
import {
  children,
  noteExit,
  noteNews,
  noteTerminate,
  slotOf,
  spawn,
} from "./threads.ts";

const PERMISSIONS = /--(?:allow-[\w-]+|(?:no-|experimental-)?permission)\S*/g;

/** On Node, a worker with flags of its own would escape the agent and the permissions. */
export function passFlagsOn(): void {
  process.execArgv = [
    ...start.execArgv ?? (isRoot ? plan.execArgv : process.execArgv),
  ];
  wrapClass(workerThreads, "Worker", (make, [target, given, ...rest]) => {
    const { execArgv, env }: WorkerOptions = Object(given);
    const variables = (env ?? process.env) as NodeJS.ProcessEnv;
    return make(target, {
      ...given as object,
      ...Array.isArray(execArgv) && {
        execArgv: [
          ...plan.flags,
          ...execArgv.filter((flag) => !`${flag}`.match(PERMISSIONS)),
        ],
      },
      // With variables of its own, a worker takes its `NODE_OPTIONS` from those.
      ...!isRoot && typeof env === "object" && env && {
        env: { ...env, ...followingVariables(__dirname, env.NODE_OPTIONS) },
      },
      ...isRoot && variables.NODE_OPTIONS?.match(PERMISSIONS) && {
        env: {
          ...variables,
          NODE_OPTIONS: variables.NODE_OPTIONS.replace(PERMISSIONS, ""),
        },
      },
    }, ...rest);
  });
}

function create(
  make: (...args: unknown[]) => Worker,
  args: unknown[],
): Worker {
  const [target, options] = [args[0], Object(args[1]) as WorkerOptions];
  // A URL may be another realm's.
  if (typeof target !== "string" && typeof Object(target).href !== "string") {
    return make(...args);
  }
  const script = options.eval && typeof target === "string"
    ? rewritten("inline:", target)
    : undefined;
  const worker = spawn(script ? "" : target, options.name, (given) => {
    const [module, more, changes] = isDeno
      ? onDeno(target as string | URL, script)
      : [script ?? target, { execArgv: options.execArgv ?? process.execArgv }];
    const transferList = withArray(options.transferList);
    const data = seal(options.workerData, transferList);
    return make(module, {
      ...options,
      ...changes,
      transferList,
      workerData: {
        data,
        start: { [KEY]: { ...given, ...more, hasStdin: options.stdin } },
      },
    });
  });
  const bucket = (stream: number) =>
    streamBucket(children.get(worker)!.number, stream);
  if (worker.stdin) followWriter(worker.stdin, bucket(0));
  followReader(worker.stdout, bucket(1));
  followReader(worker.stderr, bucket(2));
  return worker;
}

/** What the real constructor is to run, what the agent is told, and which options change. */
type Launch = [string | URL, Partial<Start>, WorkerOptions?];

function onDeno(target: string | URL, script: string | undefined): Launch {
  if (script !== undefined) {
    return [BOOT, { script, renounced }, { eval: false }];
  }
  const isSound = typeof target === "string"
    ? /^(?:\.{0,2}[\\/]|\w:[\\/])/.test(target)
    : /^(?:file|data):/.test(target.protocol);
  // The real constructor says what is wrong with any other.
  if (!isSound) return [target, {}];
  const url = typeof target === "string"
    ? pathToFileURL(resolve(target))
    : target;
  return [BOOT, { url: url.href, renounced }];
}

function streamBucket(thread: number, stream: number): number {
  return bucketOf("stream", 3 * thread + stream);
}

function followWriter(stream: object, bucket: number): void {
  for (const name of ["write", "end"]) {
    before(stream, name, () => locked(() => release(bucket)));
  }
}

/** What comes out of a worker's standard stream has been put in by another thread. */
function followReader(stream: Readable, bucket: number): void {
  const news = ["data", "readable", "end", "close"];
  // The runtime listens too, as when it pipes the stream to the parent's.
  const runtimes = news.flatMap((type) => stream.listeners(type));
  before(stream, "emit", (_, [type]) => {
    const isHeard = news.includes(type as string) &&
      stream.listeners(type as string).some((each) => !runtimes.includes(each));
    if (isHeard) locked(() => acquire(bucket));
  });
}

export function followNodeWorkers(): void {
  const { prototype } = workerThreads.Worker;
  const heard = new WeakSet<Worker>();
  const terminated = new WeakSet<Worker>();
  wrapClass(workerThreads, "Worker", create);
  // Node's thread for `module.register` is a `Worker` too, and its messages are the runtime's.
  followPosts(
    prototype,
    slotOf,
    (worker, message) => children.has(worker) && isNoStdio(worker, message),
  );
  before<Worker>(prototype, "terminate", (worker) => {
    terminated.add(worker);
    noteTerminate(worker);
  });
  wrap<Method<Worker>>(prototype, "emit", (real) =>
    function (...args) {
      const [type, value] = args;
      if (type === "message") args[1] = open(value);
      if (type === "error") heard.add(this);
      // Where Node would throw the error in the parent, Deno only prints it.
      const isUnheard = isDeno && isRoot && type === "exit" && value !== 0 &&
        !heard.has(this) && slotOf(this) !== undefined;
      if (isUnheard) tell({ type: "unheard", thread: numbers[slotOf(this)!] });
      if (type === "error" || type === "exit") {
        const isHeard = isListenedTo(this, type) || terminated.has(this);
        noteNews(this, { hasExited: type === "exit", isHeard });
      }
      return apply(real, this, args);
    });
  if (me !== 0) joinParent();
}

function joinParent(): void {
  const { parentPort, workerData } = workerThreads;
  const bucket = (stream: number) => streamBucket(numbers[me], stream);
  followExit(() => locked(() => [1, 2].map(bucket).forEach(release)));
  if (isDeno) followPosts(parentPort, () => parents[me], isNoStdio);
  else adoptPort(parentPort as unknown as MessagePort, { to: parents[me] });
  // A web worker has none.
  if (!workerData?.start) return;
  put(workerThreads, "workerData", open(workerData.data));
  followWriter(process.stdout, bucket(1));
  followWriter(process.stderr, bucket(2));
  if (start.hasStdin) followReader(process.stdin, bucket(0));
}

/** A worker has ended only when the program's own listeners for `exit` have run. */
function followExit(closeStreams: () => void): void {
  // Deno emits the event only if it has a listener.
  process.on("exit", () => {});
  wrap(process, "emit", (real) =>
    function (...args) {
      try {
        return apply(real, this, args);
      } finally {
        if (args[0] === "exit") {
          closeStreams();
          noteExit(args[1] as number);
        }
      }
    });
}
