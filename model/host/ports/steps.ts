// Message ports. Each has a queue of the messages that have been posted to it, and keeps
// their order. A worker's `online`, `error` and `exit` are messages on a port as well.

import { Interned } from "../../core/interned.ts";
import { place } from "../../core/lines.ts";
import type { Machine, Step, Steps } from "../../core/machine.ts";
import { CHANGED, type State, statusSlot } from "../../core/state.ts";
import { parentOf } from "../../core/workers.ts";
import { Doubt } from "../../errors.ts";

const MAX_QUEUED = 1024;

export interface Port {
  /**
   * The thread that made it, and which of that thread's channels it is an end of. A worker
   * also has one to its parent, and one for its events, whose end 0 is the parent's.
   */
  readonly maker: number;
  readonly channel: number | "worker" | "events";
  readonly end: 0 | 1;
  /** The name of a `BroadcastChannel`. */
  readonly broadcast?: string;
}

export interface Message {
  readonly port: number;
  readonly type: "message" | "close" | "start" | "online" | "error" | "exit";
  /** What messages.ts has packed, or an exit code. */
  readonly data?: unknown;
  /** The ports that it transfers. */
  readonly ports?: readonly number[];
  /** Its contents in a few words. */
  readonly text?: string;
}

/** The ports, messages and queues that have been seen in any schedule. */
export class Mail {
  readonly ports: Interned<Port> = new Interned();
  readonly messages: Interned<Message> = new Interned();
  /** The first is the empty one. */
  readonly queues: Interned<readonly number[]> = new Interned();

  constructor() {
    this.queues.idOf([]);
  }

  portOf(maker: number, channel: Port["channel"], end: 0 | 1): number {
    return this.ports.idOf(
      { maker, channel, end },
      `${maker} ${channel} ${end}`,
    );
  }

  twinOf(port: number): number {
    const { maker, channel, end } = this.ports.at(port);
    return this.portOf(maker, channel, end ? 0 : 1);
  }
}

export function mailOf({ system }: Machine): Mail {
  return system.records.get(Mail);
}

/** The ids of the messages on a port, the oldest first. */
export function queueOf(
  machine: Machine,
  state: State,
  port: number,
): readonly number[] {
  return mailOf(machine).queues.at(state[machine.slot("queue", port)]);
}

function setQueue(
  machine: Machine,
  state: State,
  port: number,
  queue: readonly number[],
): void {
  state[machine.slot("queue", port)] = mailOf(machine).queues.idOf(
    queue,
  );
}

/** Appends a message to its port's queue. */
export function deliver(machine: Machine, state: State, id: number): void {
  const { port, ports = [] } = mailOf(machine).messages.at(id);
  setQueue(machine, state, port, [...queueOf(machine, state, port), id]);
  for (const each of ports) {
    state[machine.slot("holder", each)] = 2 * port + 2;
  }
}

/** Takes a message off its port, and gives the thread what it transfers. */
export function takeMessage(
  machine: Machine,
  state: State,
  thread: number,
  id: number,
): void {
  const { port, ports = [] } = mailOf(machine).messages.at(id);
  const queue = queueOf(machine, state, port);
  setQueue(machine, state, port, queue.toSpliced(queue.indexOf(id), 1));
  for (const each of ports) {
    state[machine.slot("holder", each)] = 2 * thread + 1;
  }
}

/**
 * A port is its maker's until it is posted. Its slot then says twice the port that it is
 * queued on plus 2, or twice the thread that has taken it plus 1.
 */
function holderOf(machine: Machine, state: State, port: number): number {
  const holder = state[machine.slot("holder", port)];
  if (holder % 2 === 1) return holder >> 1;
  if (holder > 0) return holderOf(machine, state, holder / 2 - 1);
  const { maker, channel, end } = mailOf(machine).ports.at(port);
  return typeof channel === "string" && end === 0
    ? parentOf(machine, state, maker)
    : maker;
}

/** Tells the other ends of the ports of a thread that has ended. */
export function closePorts(
  machine: Machine,
  state: State,
  thread: number,
): void {
  const mail = mailOf(machine);
  const isHeld = (port: number) => holderOf(machine, state, port) === thread;
  for (const [port, { channel, broadcast }] of mail.ports.all.entries()) {
    if (typeof channel !== "number" || !isHeld(port)) continue;
    if (broadcast !== undefined) state[machine.slot("open", port)] = 0;
    else if (!isHeld(mail.twinOf(port))) {
      const close = { port: mail.twinOf(port), type: "close" } as const;
      deliver(machine, state, mail.messages.idOf(close));
    }
  }
}

/** The messages that posting one puts in queues. A broadcast names the port that sends it. */
export function copiesOf(machine: Machine, state: State, id: number): number[] {
  const { ports, messages } = mailOf(machine);
  const message = messages.at(id);
  const { broadcast } = ports.at(message.port);
  if (broadcast === undefined) return [id];
  return ports.all.flatMap((each, port) =>
    each.broadcast === broadcast && port !== message.port &&
      state[machine.slot("open", port)]
      ? messages.idOf({ ...message, port })
      : []
  );
}

/** Whether a message carries a port to one that is closed, or closes one on which a port is queued. It notes each closing. */
function strandsPort(machine: Machine, state: State, id: number): boolean {
  const mail = mailOf(machine);
  const { port, type, ports = [] } = mail.messages.at(id);
  if (type !== "close") {
    return ports.length > 0 && (state[machine.slot("closed", port)] !== 0 ||
      machine.hasFinished(state, holderOf(machine, state, port)));
  }
  const closing = mail.twinOf(port);
  state[machine.slot("closed", closing)] = 1;
  return queueOf(machine, state, closing).some((each) =>
    mail.messages.at(each).ports?.length
  );
}

const post: Step = (machine, state, thread, local) => {
  const copies = copiesOf(machine, state, local.op.target);
  const isFull = (id: number) =>
    queueOf(machine, state, mailOf(machine).messages.at(id).port).length >=
      MAX_QUEUED;
  if (copies.some(isFull)) {
    return machine.cut(
      new Doubt(
        `A thread floods a port${place(local.site.at)}: over ${
          MAX_QUEUED.toLocaleString("en")
        } messages are queued on it, a fixed limit`,
      ),
    );
  }
  if (strandsPort(machine, state, local.op.target)) {
    return machine.cut(
      new Doubt(
        `A port is on its way to one that is closed${
          place(local.site.at)
        }, and the checker does not model when it closes too`,
      ),
    );
  }
  for (const id of copies) deliver(machine, state, id);
  return machine.end(state, thread, local, 0, CHANGED);
};

/** Its outcome is the id of the message plus 1, or 0. */
const receive: Step = (machine, state, thread, local) => {
  const [id = -1] = queueOf(machine, state, local.op.target);
  const status = id < 0 ? state[statusSlot(thread)] : CHANGED;
  if (id >= 0) takeMessage(machine, state, thread, id);
  return machine.end(state, thread, local, id + 1, status);
};

/** Whether a thread's next step takes what is left on the port of a worker that has ended. */
export function receivesFromEnded(
  machine: Machine,
  state: State,
  thread: number,
): boolean {
  const { kind, target } = machine.local(state, thread).op;
  if (kind !== "receive") return false;
  const mail = mailOf(machine);
  const { maker, channel, end } = mail.ports.at(target);
  return typeof channel === "string" && end === 0 &&
    machine.hasFinished(state, maker) &&
    holderOf(machine, state, mail.twinOf(target)) === maker;
}

/** Opens or closes a `BroadcastChannel`. */
const listen: Step = (machine, state, thread, local) => {
  const { target: port, value: isOpen } = local.op;
  state[machine.slot("open", port)] = isOpen as number;
  setQueue(machine, state, port, []);
  return machine.end(state, thread, local, 0, CHANGED);
};

export const PORTS: Steps = { post, receive, listen };
