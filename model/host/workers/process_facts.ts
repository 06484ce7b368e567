// What a thread's `process` says of the real one.

import process from "node:process";
import { isPermitted } from "../../core/permission.ts";
import type { Simulation } from "../simulation.ts";

export interface ProcessFacts {
  readonly args: string[];
  readonly env: Record<string, string | undefined>;
}

const isReadable = isPermitted({ name: "env" });
const ENV = isReadable ? { ...process.env } : {};

export function processFacts(
  { setting: { args = [] } }: Simulation,
): ProcessFacts {
  return { args: [...args], env: { ...ENV } };
}

/** One that may not be read is taken to be unset, and the report says so. */
export function variableOf(
  { omissions }: Simulation,
  name?: string,
): string | undefined {
  if (isReadable) return undefined;
  if (name && isPermitted({ name: "env", variable: name })) {
    return process.env[name];
  }
  omissions.unread.add(name ?? "any other variable");
}
