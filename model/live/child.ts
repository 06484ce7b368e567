// One run's process: the agent's messages, and the end of what the program prints.

import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readSync } from "node:fs";
import type { Launch } from "./command.ts";
import type { ProcessManager } from "./process_manager.ts";
import type { Message } from "./protocol.ts";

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
  /** The limit on memory in bytes, if the run was killed for passing it. */
  readonly exceeded?: number;
}

export interface Child {
  readonly exit: Promise<Exit>;
  kill(): void;
}

/** `messages` is the path of the file to which the agent writes. */
export function startChild(
  { words: [program, ...words], env, startsProcesses }: Launch,
  manager: ProcessManager,
  messages: string,
  onMessage: (message: Message) => void,
): Child {
  const child = spawn(program, words, {
    env,
    stdio: ["ignore", "pipe", "pipe"],
    // In a group of its own, so that whatever it starts can be killed with it.
    detached: true,
    windowsHide: true,
  });
  let [output, shared] = ["", 0];
  const watch = () => {
    const bytes = MEMORY + 9 * Math.min(shared, GIB);
    if (!child.pid) return;
    manager.call("watch", child.pid, bytes, startsProcesses).catch(() => {});
  };
  watch();
  const stopReading = follow(messages, (message) => {
    if (message.type === "memory") shared += message.bytes, watch();
    onMessage(message);
  });
  const streams = [child.stdout!, child.stderr!];
  // In this encoding each character is a byte, wherever a chunk ends.
  for (const stream of streams) {
    stream.setEncoding("latin1").on("data", (bytes) => {
      output += bytes;
      if (output.length > 2 * KEPT) output = output.slice(-KEPT);
    });
  }
  const closed = once(child, "close").catch(() => {});

  async function end(): Promise<Exit> {
    const [code, signal] = await once(child, "exit").finally(stopReading);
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
      output: Buffer.from(output, "latin1").toString(),
    };
  }
  return { exit: end(), kill: () => void child.kill("SIGKILL") };
}

/** Reads the lines that are appended to a file. Returns a function that reads the last, and stops. */
function follow(
  path: string,
  onMessage: (message: Message) => void,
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
        const message: Message = JSON.parse(line);
        // A thread waits for the answer, and will soon have another question.
        if (message.type === "question") pause = 0;
        onMessage(message);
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
