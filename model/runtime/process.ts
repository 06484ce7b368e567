// What a thread's `process` says of the real one.

import process from "node:process";
import { isPermitted } from "../permission.ts";
import type { Simulation } from "./simulation.ts";

export interface ProcessFacts {
  readonly args: string[];
  readonly env: Record<string, string | undefined>;
}

/** Without the permission to read the environment, that is empty. */
const ENV = isPermitted({ name: "env" }) ? { ...process.env } : {};

export function processFacts({ args }: Simulation): ProcessFacts {
  return { args: [...args], env: { ...ENV } };
}
