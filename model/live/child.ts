// One run's process: the agent's messages, and the end of what the program prints.

import { Buffer } from "node:buffer";
import { spawn } from "node:child_process";
import process from "node:process";
import { CLOSE, IS_DENO_TEST, type Message, MORE, OPEN } from "./protocol.ts";
import type { Warden } from "./warden.ts";

/** How many bytes of output to keep. */
const KEPT = 2 ** 16;
const GIB = 2 ** 30;
/** A run may have this much memory, and nine times its first GiB of shared buffers. */
const MEMORY = 4 * GIB;

export interface Exit {
  readonly code: number | null;
  readonly signal: string | null;
  readonly output: string;
}

export interface Child {
  readonly exit: Promise<Exit>;
  answer(value: unknown): void;
  kill(): void;
}

export function startChild(
  [program, ...words]: readonly string[],
  warden: Warden,
  onMessage: (message: Message) => void,
): Child {
  const env = { ...process.env };
  // The checker may itself be running in a test, or in colour.
  for (const name of ["NODE_TEST_CONTEXT", IS_DENO_TEST, "FORCE_COLOR"]) {
    delete env[name];
  }
  const child = spawn(program, words, {
    env: { ...env, NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1" },
    // In a group of its own, so that whatever it starts can be killed with it.
    detached: true,
    windowsHide: true,
  });
  let [output, shared] = ["", 0];
  const guard = () =>
    warden.guard(child.pid ?? 0, MEMORY + 9 * Math.min(shared, GIB));
  guard();
  const print = (bytes: string) => {
    output += bytes;
    if (output.length > 2 * KEPT) output = output.slice(-KEPT);
  };
  const unframe = unframer(print, (message) => {
    if (message.type !== "memory") return onMessage(message);
    shared += message.bytes;
    guard();
  });
  // In this encoding each character is a byte, wherever a chunk ends.
  child.stdout.setEncoding("latin1").on("data", print);
  child.stderr.setEncoding("latin1").on("data", unframe);
  child.stdin.on("error", () => {});
  child.on("exit", () => warden.guard(0));

  return {
    exit: new Promise((resolve, reject) => {
      child.on("error", reject);
      child.on("close", (code, signal) => {
        child.stdin.destroy();
        resolve({ code, signal, output: decode(output) });
      });
    }),
    answer(value) {
      const body = Buffer.from(JSON.stringify(value));
      const length = Buffer.alloc(4);
      length.writeUInt32LE(body.length);
      child.stdin.write(Buffer.concat([length, body]));
    },
    kill: () => void child.kill("SIGKILL"),
  };
}

function decode(bytes: string): string {
  return Buffer.from(bytes, "latin1").toString();
}

/** Returns a function that takes standard error in chunks, and parts the agent's from the rest. */
export function unframer(
  print: (bytes: string) => void,
  onMessage: (message: Message) => void,
): (chunk: string) => void {
  const frame = new RegExp(`${OPEN}([^${MORE}${CLOSE}]*)([^])?`, "g");
  let [rest, body] = ["", ""];
  return (chunk) => {
    const text = rest + chunk;
    let at = 0;
    for (const { 0: whole, 1: piece, 2: end, index } of text.matchAll(frame)) {
      print(text.slice(at, index));
      if (!end) return void (rest = whole);
      at = index + whole.length;
      body += piece;
      if (end === MORE) continue;
      const message = JSON.parse(decode(body));
      body = "";
      onMessage(message);
    }
    // The chunk may end within the mark that opens a frame.
    const start = text.indexOf(
      OPEN[0],
      Math.max(at, text.length - OPEN.length),
    );
    rest = start < 0 ? "" : text.slice(start);
    print(text.slice(at, start < 0 ? undefined : start));
  };
}
