// Which process of a run this is. Processes share no memory, so each has its own tables and seed.

import { closeSync, openSync, readFileSync } from "node:fs";
import process from "node:process";
import { isMainThread } from "node:worker_threads";
import { type Instructions, PLAN } from "../protocol.ts";
import { parse } from "./natives.ts";
import { inFolder, type Start } from "./start.ts";

export function hashOf(text: string): number {
  let hash = 0x811c_9dc5;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 16_777_619);
  }
  return hash >>> 0;
}

export function joinRun(): Pick<Start, "plan" | "process"> {
  const plan: Instructions = parse(readFileSync(inFolder(PLAN), "utf8"));
  const key = isMainThread ? claimKey(plan) : 0;
  const choices = key === (plan.process ?? 0) ? plan.choices : [];
  return {
    plan: { ...plan, seed: plan.seed + key >>> 0, choices },
    process: key,
  };
}

/** A key comes from the command line, so that it is the same in every run. Processes with one command line count up from there. */
function claimKey({ messages, isCommand }: Instructions): number {
  const claims = (key: number) => {
    try {
      closeSync(openSync(inFolder(`${messages}-${key}`), "wx"));
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
    }
  };
  if (!isCommand && claims(0)) return 0;
  let key = 1 +
    hashOf(
        `${process.argv.slice(1).map((word) => word.replace(/.*[\\/]/, ""))}`,
      ) % 1e6;
  while (!claims(key)) key++;
  return key;
}
