// Has the agent loaded into the processes that a run with I/O starts. It does not see into native code.

import { basename } from "node:path";
import process from "node:process";
import { followingVariables, withAccess } from "../following.ts";
import { MARKER, STARTED_AS } from "../protocol.ts";
import { noteBlindSpot } from "./blind_spots.ts";
import { whenLoaded } from "./built_ins.ts";
import { tell } from "./channel.ts";
import { apply, before, wrap, wrapClass } from "./natives.ts";
import { isRoot, me, numbers, start } from "./tables.ts";

type Variables = Record<string, string | undefined>;

let started = 0;

/** Takes the checker's variables out of the environment, where the program may compare it with what it gave. */
export function joinProcess(): void {
  const mayChange = !globalThis.Deno ||
    Deno.permissions.querySync({ name: "env" }).state === "granted";
  const env: Variables = mayChange ? process.env : {};
  const runtime = globalThis.Deno
    ? `Deno ${Deno.version.deno}`
    : `Node ${process.versions.node}`;
  if (me === 0) {
    tell({ type: "ready", id: process.pid, runtime, start: env[STARTED_AS] });
  }
  if (isRoot) return;
  env.NODE_OPTIONS =
    env.NODE_OPTIONS?.replace(followingVariables(__dirname).NODE_OPTIONS, "")
      .trim() ?? "";
  for (
    const name of [
      MARKER,
      STARTED_AS,
      ...env.NODE_OPTIONS ? [] : ["NODE_OPTIONS"],
    ]
  ) delete env[name];
}

/** What to add to the variables of a process that is being started. */
function variablesFor(
  program: unknown,
  { NODE_OPTIONS }: Variables,
): Record<string, string> {
  const name = `${start.process}.${numbers[me]}.${++started}`;
  // One of this runtime is always followed, unless it is killed before it has begun.
  if (program !== process.execPath) {
    tell({
      type: "process",
      start: name,
      name: basename(`${program}`).split(" ")[0],
    });
  }
  return { ...followingVariables(__dirname, NODE_OPTIONS), [STARTED_AS]: name };
}

function followNode(exports: typeof import("node:child_process")): void {
  before(exports.ChildProcess.prototype, "spawn", (_, [given]) => {
    const options = given as {
      file: string;
      args?: string[];
      envPairs?: string[];
      env?: Variables;
    };
    const env = options.envPairs
      ? Object.fromEntries(
        options.envPairs.map((pair) => pair.split(/(?<!^)=(.*)/s)),
      )
      : options.env ?? process.env;
    const all = { ...env, ...variablesFor(options.file, env) };
    options.envPairs &&= Object.entries(all).map((pair) => pair.join("="));
    options.env &&= all;
    options.args &&= [
      options.args[0],
      ...withAccess(options.file, options.args.slice(1), __dirname),
    ];
  });
  for (const name of ["spawnSync", "execSync", "execFileSync"]) {
    wrap(exports, name, (real) => (program, ...rest) => {
      const words = name !== "execSync" && Array.isArray(rest[0])
        ? [withAccess(program, rest.shift() as string[], __dirname)]
        : [];
      const options = rest.find((each) =>
        each !== undefined && each !== null
      ) ?? {};
      if (typeof options !== "object") return real(program, ...words, ...rest);
      const env = (options as { env?: Variables }).env ?? process.env;
      return apply(real, exports, [program, ...words, {
        ...options,
        env: { ...env, ...variablesFor(program, env) },
      }]);
    });
  }
}

export function followProcesses(): void {
  whenLoaded("child_process", followNode);
  for (const owner of [process, globalThis.Deno]) {
    before(owner, "dlopen", () => {
      noteBlindSpot("Native code makes no race. Its accesses are not seen.");
    });
  }
  if (!globalThis.Deno) return;
  wrapClass(Deno, "Command", (make, [program, given]) => {
    const options: Deno.CommandOptions = Object(given);
    const inherited = !options.clearEnv &&
        Deno.permissions.querySync({ name: "env" }).state === "granted"
      ? Deno.env.toObject()
      : {};
    return make(program, {
      ...options,
      args: withAccess(program, options.args ?? [], __dirname),
      env: {
        ...options.env,
        ...variablesFor(program, { ...inherited, ...options.env }),
      },
    });
  });
}
