// One run's process: the agent's messages, and the end of what the program prints.

import { Buffer } from "node:buffer";
import type { spawn as Spawn } from "node:child_process";
// On Windows it finds and starts `npm.cmd` and its like, which Node does only through a shell.
import crossSpawn from "cross-spawn";
import { once } from "node:events";
import { closeSync, openSync, readSync } from "node:fs";
import process from "node:process";
import { InputError } from "../errors.ts";
import type { Launch } from "./command.ts";
import type { ProcessManager } from "./process_manager.ts";
import { type Message, UNFOLLOWED } from "./protocol.ts";

/** How many bytes of output to keep. */
const KEPT = 2 ** 16;
const GIB = 2 ** 30;
/** A run may have this much memory, and nine times its first GiB of shared buffers. */
const MEMORY = 4 * GIB;
/** In milliseconds: how long a pipe may stay open once its processes have been killed. */
const LAST_WORDS = 500;

export interface Exit {
  readonly code: number | null;
  readonly signal: string | null;
  readonly output: string;
  /** Whether a process has said that it may not use the folder. */
  readonly hasUnfollowed: boolean;
  /** The limit on memory in bytes, if the run was killed for passing it. */
  readonly exceeded?: number;
}

type Listener = (process: number, message: Message) => void;
export type Echo = (bytes: Uint8Array, isError: boolean) => void;

export interface Child {
  readonly exit: Promise<Exit>;
  kill(): void;
}

/** `messages` is the path of the file to which the agent writes. */
export function startChild(
  { words: [program, ...words], env, cwd, startsProcesses }: Launch,
  manager: ProcessManager,
  messages: string,
  onMessage: Listener,
  echo?: Echo,
): Child {
  const child = (crossSpawn as typeof Spawn)(program, words, {
    env,
    cwd,
    stdio: ["ignore", "pipe", "pipe"],
    // In a group of its own, so that whatever it starts can be killed with it.
    detached: process.platform !== "win32",
    windowsHide: true,
  });
  let [output, shared, hasUnfollowed] = ["", 0, false];
  const watch = () => {
    const bytes = MEMORY + 9 * Math.min(shared, GIB);
    if (!child.pid) return;
    manager.call("watch", child.pid, bytes, startsProcesses).catch(() => {});
  };
  watch();
  const stopReading = follow(messages, (key, message) => {
    if (message.type === "memory") shared += message.bytes, watch();
    onMessage(key, message);
  });
  const streams = [child.stdout!, child.stderr!];
  // In this encoding each character is a byte, wherever a chunk ends.
  for (const stream of streams) {
    stream.setEncoding("latin1").on("data", (bytes) => {
      output += bytes;
      hasUnfollowed ||= bytes.includes(UNFOLLOWED);
      echo?.(Buffer.from(bytes, "latin1"), stream === child.stderr);
      if (output.length > 2 * KEPT) output = output.slice(-KEPT);
    });
  }
  const closed = once(child, "close").catch(() => {});

  async function end(): Promise<Exit> {
    const [code, signal] = await once(child, "exit").finally(stopReading).catch(
      (error) => {
        throw new InputError(
          `Cannot start ${program}: ${
            error.code === "ENOENT" ? "there is no such command" : error.message
          }`,
        );
      },
    );
    const exceeded = await manager.call("kill") ?? undefined;
    // A process that has escaped may hold the pipes for good.
    const timer = setTimeout(
      () => streams.forEach((each) => each.destroy()),
      LAST_WORDS,
    );
    await closed.finally(() => clearTimeout(timer));
    return {
      code,
      signal,
      exceeded,
      hasUnfollowed,
      output: Buffer.from(output, "latin1").toString(),
    };
  }
  return {
    exit: end(), // On Windows a tree of processes can be found only while its root lives.
    kill: () =>
      void (process.platform === "win32"
        ? manager.call("kill").catch(() => {})
        : child.kill("SIGKILL")),
  };
}

/** Reads the lines that are appended to a file. Returns a function that reads the last, and stops. */
function follow(
  path: string,
  onMessage: Listener,
): () => void {
  const file = openSync(path, "r");
  const chunk = Buffer.allocUnsafe(2 ** 18);
  const decoder = new TextDecoder();
  let [rest, pause] = ["", 1];
  const read = () => {
    for (let size; (size = readSync(file, chunk)) > 0;) {
      const lines = decoder.decode(chunk.subarray(0, size), { stream: true })
        .split("\n");
      lines[0] = rest + lines[0];
      rest = lines.pop()!;
      for (const line of lines) {
        const [key, message]: [number, Message] = JSON.parse(line);
        // A thread waits for the answer, and will soon have another question.
        if (message.type === "question") pause = 0;
        onMessage(key, message);
      }
    }
  };
  const poll = () => {
    read();
    timer = setTimeout(poll, pause = Math.min(pause + 0.5, 12));
  };
  let timer = setTimeout(poll, pause);
  return () => {
    clearTimeout(timer);
    read();
    closeSync(file);
  };
}
