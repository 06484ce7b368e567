// The bytes of a message to the checker, and of its answer. One thread at a time may use these.

import { Buffer } from "node:buffer";
import {
  CLOSE,
  IS_DENO_TEST,
  type Message,
  MORE,
  OPEN,
  SPARE_STDERR,
} from "../protocol.ts";
import { builtIn, isDeno, parse, stringify } from "./natives.ts";

const { readSync, writeSync } = builtIn<typeof import("node:fs")>("node:fs");

/** A pipe keeps a write of up to 4,096 bytes in one piece. */
const PIECE = 4000;

const write = writer();

function writer(): (bytes: Uint8Array) => number {
  if (!isDeno || !Deno.env.get(IS_DENO_TEST)) {
    return (bytes) => writeSync(2, bytes);
  }
  const file = Deno.openSync(SPARE_STDERR, { write: true });
  return file.writeSync.bind(file);
}

export function send(message: Message): void {
  const bytes = Buffer.from(stringify(message));
  for (let at = 0; at < bytes.length; at += PIECE) {
    const end = at + PIECE < bytes.length ? MORE : CLOSE;
    const frame = Buffer.concat(
      [Buffer.from(OPEN), bytes.subarray(at, at + PIECE), Buffer.from(end)],
    );
    transfer(frame, (from) => write(frame.subarray(from)));
  }
}

/** An answer is its length in four bytes, and then JSON. */
export function receive<Answer>(): Answer {
  return parse(read(read(4).readUInt32LE()).toString());
}

function read(size: number): Buffer {
  const bytes = Buffer.alloc(size);
  transfer(bytes, (from, length) => readSync(0, bytes, from, length, null));
  return bytes;
}

function transfer(
  { length }: Buffer,
  move: (from: number, length: number) => number,
): void {
  for (let done = 0; done < length;) {
    try {
      const moved = move(done, length - done);
      if (moved === 0) throw new Error("The checker has gone");
      done += moved;
    } catch (error) {
      if ((error as { code?: string }).code !== "EAGAIN") throw error;
    }
  }
}
