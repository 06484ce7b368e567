// The checker's side of the process manager, which `manager_process.ts` describes.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { createInterface } from "node:readline";
import { Doubt } from "../errors.ts";
import { bundle } from "./bundle.ts";
import type { services } from "./manager_process.ts";

type Services = typeof services;

export class ProcessManager {
  readonly #process: ChildProcess;
  readonly #closed: Promise<unknown>;
  readonly #calls: PromiseWithResolvers<never>[] = [];
  #hasClosed = false;

  static async start(): Promise<ProcessManager> {
    const script = await bundle("./", "manager_process");
    return new ProcessManager(`${script} $load("manager_process").serve();`);
  }

  private constructor(script: string) {
    // Node would otherwise hand its own permissions on, which may not include the folder.
    const permissions = process.permission
      ? [
        "--permission",
        "--allow-fs-read=*",
        "--allow-fs-write=*",
        "--allow-child-process",
      ]
      : [];
    const words = globalThis.Deno
      ? ["eval", "--no-config", "--no-lock", "--no-npm"]
      : [...permissions, "--input-type=commonjs", "--eval"];
    this.#process = spawn(process.execPath, [...words, script], {
      stdio: ["pipe", "pipe", "ignore"],
      env: { ...process.env, NODE_OPTIONS: "" },
      // Ctrl-C must not end it before the run.
      detached: true,
      windowsHide: true,
    });
    this.#closed = once(this.#process, "close").catch(() => {}).then(() => {
      this.#hasClosed = true;
      this.#calls.forEach(({ reject }) => reject(hasEnded()));
    });
    this.#process.stdin!.on("error", () => {});
    createInterface({ input: this.#process.stdout! }).on("line", (line) => {
      const [id, result, error] = JSON.parse(line);
      const { resolve, reject } = this.#calls[id];
      delete this.#calls[id];
      if (error) {
        reject(new Doubt(`Live runs need a temporary folder: ${error}`));
      } else resolve(result as never);
    });
  }

  call<Name extends keyof Services>(
    name: Name,
    ...args: Parameters<Services[Name]>
  ): Promise<Awaited<ReturnType<Services[Name]>>> {
    if (this.#hasClosed) return Promise.reject(hasEnded());
    const id = this.#calls.push(Promise.withResolvers()) - 1;
    this.#process.stdin!.write(`${JSON.stringify([id, name, ...args])}\n`);
    return this.#calls[id].promise;
  }

  async close(): Promise<void> {
    this.#process.stdin!.end();
    await this.#closed;
  }
}

function hasEnded(): Doubt {
  return new Doubt("The process that watches the live runs has ended");
}
