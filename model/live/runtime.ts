// What the runtime that runs the checker offers to live runs.

import process from "node:process";
import { isPermitted } from "../core/permission.ts";

/** As in "Deno 2.9.6". */
function runtimeName(): string {
  return globalThis.Deno
    ? `Deno ${Deno.version.deno}`
    : `Node ${process.versions.node}`;
}

/** What live runs need and do not have here, if anything. */
export function lacking(): string | undefined {
  if (globalThis.Deno) {
    const flags = (["read", "env", "run"] as const)
      .filter((name) => !isPermitted({ name }))
      .map((name) => `--allow-${name}`);
    if (flags.length > 0) return `the permission ${flags.join(" ")}`;
    return isAtLeast(Deno.version.deno, 2, 9)
      ? undefined
      : `Deno 2.9 or later, and this is ${runtimeName()}`;
  }
  if (process.versions.bun) return "Deno or Node, and this is Bun";
  if (
    !isAtLeast(process.versions.node, 22, 15) ||
    /^23\.[0-4]\./.test(process.versions.node)
  ) {
    return `Node 22.15 or later, and this is ${runtimeName()}`;
  }
  return process.permission?.has("child") === false
    ? "the permission --allow-child-process"
    : undefined;
}

function isAtLeast(version: string, major: number, minor: number): boolean {
  const [given, givenMinor] = version.split(".").map(Number);
  return given > major || given === major && givenMinor >= minor;
}

/** If not, only the agent stands between the program and the network. */
export function canForbidNetwork(): boolean {
  return globalThis.Deno !== undefined ||
    process.allowedNodeEnvironmentFlags.has("--allow-net");
}
