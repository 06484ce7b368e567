// What a thread's `process` says of the real one.

import process from "node:process";
import { isPermitted } from "../permission.ts";
import type { Simulation } from "./simulation.ts";

export interface ProcessFacts {
  readonly args: string[];
  readonly env: Record<string, string | undefined>;
}

/** The stand-in inherits from this, so a function that it lacks is an unknown call, and not missing. */
export const REST_OF_PROCESS: object = {};
for (const key in process) {
  Object.defineProperty(REST_OF_PROCESS, key, {
    get: () => Reflect.get(process, key),
    set(value) {
      Object.defineProperty(this, key, {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    },
  });
}

/** Without the permission to read the environment, that is empty. */
const ENV = isPermitted({ name: "env" }) ? { ...process.env } : {};

export function processFacts({ args }: Simulation): ProcessFacts {
  return { args: [...args], env: { ...ENV } };
}
