// What a thread's `process` says of the real one.

import process from "node:process";
import { isPermitted } from "../permission.ts";
import type { Simulation } from "./simulation.ts";

export interface ProcessFacts {
  readonly args: string[];
  readonly env: Record<string, string | undefined>;
}

const isReadable = isPermitted({ name: "env" });
const ENV = isReadable ? { ...process.env } : {};

export function processFacts({ args }: Simulation): ProcessFacts {
  return { args: [...args], env: { ...ENV } };
}

/** One that may not be read is taken to be unset, and the report says so. */
export function variableOf(
  { facts }: Simulation,
  name?: string,
): string | undefined {
  if (isReadable) return undefined;
  if (name && isPermitted({ name: "env", variable: name })) {
    return process.env[name];
  }
  (facts.unread ??= new Set()).add(name ?? "any other variable");
}
