// A message travels in an envelope, with its sender's clock and the shadows of its buffers.
// One structured clone keeps identity, so the receiver can tell which buffer is which.

import { isFollowed, me, numbers } from "../tables.ts";
import {
  adopt,
  hasHolders,
  type Holder,
  holderIn,
  holders,
  shadowOf,
} from "../memory/buffers.ts";
import { join, stamp } from "../memory/clocks.ts";
import { note, placeOfStep, steps } from "../history.ts";
import { builtIn } from "../natives.ts";
import { begin, end, expect, step, stepLock } from "../scheduler.ts";
import type { Shadow } from "../memory/shadow.ts";
import { KEY } from "../start.ts";
import { isListenedTo } from "./listeners.ts";
import { adoptPort, endOf } from "./port_ends.ts";
import { workersByNumber } from "./threads.ts";

const { isMap, isProxy, isSet } =
  builtIn<typeof import("node:util")>("node:util").types;

interface Label {
  readonly buffers: readonly (readonly [Holder, Shadow])[];
  /** Each with the number of its end of a channel. */
  readonly ports: readonly (readonly [MessagePort, number | undefined])[];
  /** Set if the sending was a step. */
  readonly sent?: {
    readonly clock: readonly number[];
    readonly thread: number;
    readonly step: number;
    /** The slot of the receiver, if the sender knows it. */
    readonly to?: number;
  };
}

export interface Envelope {
  readonly payload: unknown;
  readonly [KEY]: Label;
}

export function isEnvelope(value: unknown): value is Envelope {
  return typeof value === "object" && value !== null && !isProxy(value) &&
    Object.hasOwn(value, KEY);
}

/** The label is made last, since cloning the payload may run its getters, or throw. */
export function seal(
  payload: unknown,
  transfer?: unknown,
  send?: () => Label["sent"],
): Envelope {
  let label: Label;
  return {
    payload,
    get [KEY]() {
      return label ??= {
        buffers: holdersIn(payload).map((each) => [each, shadowOf(each)]),
        ports: portsIn(transfer).map((each) => [each, endOf(each)]),
        sent: send?.(),
      };
    },
  };
}

/** Sends a message by `deliver`, as a step. */
export function post<T>(
  payload: unknown,
  transfer: unknown,
  to: number | undefined,
  deliver: (envelope: Envelope) => T,
): T {
  const place = placeOfStep();
  let hasBegun = false;
  const send = () => {
    begin();
    hasBegun = true;
    const sent = { clock: stamp(), thread: numbers[me], step: steps(), to };
    note("post", place, { a: to === undefined ? -1 : numbers[to] });
    if (to !== undefined) expect(to, 1);
    // The step ends only when the message is on its way, so that no later one passes it.
    stepLock.leave();
    return sent;
  };
  try {
    return deliver(seal(payload, transfer, send));
  } finally {
    if (hasBegun) {
      stepLock.enter();
      end();
    }
  }
}

/** Returns what the sender posted. Anything but an envelope is that already. */
export function open(message: unknown): unknown {
  if (!isEnvelope(message)) return message;
  if (!isFollowed) return message.payload;
  const { buffers, ports, sent } = message[KEY];
  for (const [holder, shadow] of buffers) adopt(holder, shadow);
  for (const [port, end] of ports) adoptPort(port, { end });
  if (sent) {
    // Deno hands a worker's message to its parent even if nobody listens.
    const worker = sent.to === me && workersByNumber.get(sent.thread)?.deref();
    const isHeard = !worker || isListenedTo(worker, "message");
    step(() => {
      if (isHeard) join(sent.clock);
      note("receive", 0, { a: sent.thread, b: sent.step });
      if (sent.to === me) expect(me, -1);
    });
  }
  return message.payload;
}

/** A transfer list is any iterable, and may be one that can be read only once. */
export function withArray<T>(transfer: T): T {
  if (Object(transfer) !== transfer || Array.isArray(transfer)) return transfer;
  if (isIterable(transfer)) return [...transfer] as T;
  const list = (transfer as StructuredSerializeOptions).transfer;
  return isIterable(list) ? { transfer: [...list] } as T : transfer;
}

function isIterable(value: unknown): value is Iterable<unknown> {
  return Object(value) === value &&
    typeof (value as Iterable<unknown>)[Symbol.iterator] === "function";
}

/** `transfer` has been through `withArray`. */
export function portsIn(transfer: unknown): MessagePort[] {
  const list = Array.isArray(transfer)
    ? transfer
    : (transfer as StructuredSerializeOptions | undefined)?.transfer;
  return Array.isArray(list)
    ? list.filter((each) =>
      each instanceof MessagePort || endOf(each) !== undefined
    )
    : [];
}

/** Finds shared memory where structured clone would, but runs no getter a second time. */
export function holdersIn(payload: unknown): Holder[] {
  if (!hasHolders()) return [];
  const found = new Set<Holder>();
  const seen = new Set<object>();
  const reach = (value: unknown) => {
    if (typeof value === "object" && value !== null) seen.add(value);
  };
  reach(payload);
  for (const value of seen) {
    const holder = holderIn(value);
    if (holder) found.add(holder);
    else if (Array.isArray(value) && value.length > MANY) value.forEach(reach);
    else if (isMap(value) || isSet(value)) {
      value.forEach((each: unknown, key: unknown) => (reach(each), reach(key)));
    } else if (!ArrayBuffer.isView(value) && !isProxy(value)) {
      for (const key of Object.getOwnPropertyNames(value)) {
        const property = Object.getOwnPropertyDescriptor(value, key)!;
        if (property.get && property.enumerable) return holders();
        reach(property.value);
      }
    }
  }
  return [...found];
}

/** Of an array with more elements than this, only those are searched. */
const MANY = 64;
