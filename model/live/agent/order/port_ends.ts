// The program's message ports. Each is one end of a channel, and hears when the other end closes.

import { acquire, bucketOf, joinThread, release } from "../memory/clocks.ts";
import { add } from "../natives.ts";
import { locked } from "../scheduler.ts";
import { hasEnded, ints, me } from "../tables.ts";
import { isListenedTo } from "./listeners.ts";

interface Port {
  /** The two ends of a channel have numbers that differ in the lowest bit. */
  readonly end?: number;
  /** The slot of the thread at the other end, if that is known. */
  readonly to?: number;
}

const ports = new WeakMap<object, Port>();

const ENDS = 2 ** 13;
const lastEnd = ints("last end", 1);
/** By end: the slot of the thread that had it last. */
const owners = ints("owners of ends", ENDS);

/** Called with each port that the program gets. */
export const portListeners: ((port: MessagePort) => void)[] = [];

export function isProgramPort(port: object): boolean {
  return ports.has(port);
}

export function endOf(port: object): number | undefined {
  return ports.get(port)?.end;
}

export function receiverOf(port: object): number | undefined {
  return ports.get(port)?.to;
}

export function adoptChannel({ port1, port2 }: MessageChannel): void {
  const end = add(lastEnd, 0, 2) & ENDS - 1;
  adoptPort(port1, { end });
  adoptPort(port2, { end: end + 1 });
}

export function adoptPort(port: MessagePort, known: Port): void {
  if (ports.has(port)) return;
  ports.set(port, known);
  for (const listen of portListeners) listen(port);
  const { end } = known;
  if (end === undefined) return;
  owners[end] = me;
  // A port that has been moved to a context has no events.
  port.addEventListener?.("close", () => {
    if (isListenedTo(port, "close", 1)) locked(() => hearOfClosing(end ^ 1));
  });
}

export function noteClosing(port: object): void {
  const end = endOf(port);
  if (end !== undefined) locked(() => release(bucketOf("port", end)));
}

/** Whoever had that end has closed it, or has exited. */
function hearOfClosing(end: number): void {
  acquire(bucketOf("port", end));
  if (hasEnded(owners[end])) joinThread(owners[end]);
}
