// The processes and the native code that a run with `--allow-io` starts. The agent sees into neither.

import { basename } from "node:path";
import process from "node:process";
import { MARKER } from "../protocol.ts";
import { noteBlindSpot } from "./blind_spots.ts";
import { whenLoaded } from "./built_ins.ts";
import { before, wrapClass } from "./natives.ts";

function noteProcess(program: unknown): void {
  const name = basename(`${program}`.split(" ")[0]);
  noteBlindSpot(
    `The process ${name} has no race. It was not followed.`,
    false,
  );
}

function followNode(exports: typeof import("node:child_process")): void {
  before(exports.ChildProcess.prototype, "spawn", (_, [given]) => {
    const options = given as {
      file: string;
      envPairs?: string[];
      env?: object;
    };
    noteProcess(options.file);
    options.envPairs?.push(`${MARKER}=${__dirname}`);
    options.env &&= { ...options.env, [MARKER]: __dirname };
  });
  for (const name of ["spawnSync", "execSync", "execFileSync"]) {
    before(exports, name, (_, [program]) => noteProcess(program));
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
    noteProcess(program);
    return make(program, {
      ...options,
      env: { ...options.env, [MARKER]: __dirname },
    });
  });
}
