// The steps of workers and messages, in words, and which step sent what each one takes.

import type { Machine } from "../core/machine.ts";
import { MESSAGE } from "../core/operation.ts";
import { isDeath } from "../core/results.ts";
import { isWorker } from "../core/workers.ts";
import { copiesOf, mailOf, type Message } from "../host/ports/steps.ts";
import type { Event } from "../search/confirm/walk.ts";

const MAX_TEXT = 48;

/** The id of the message that an event takes, if it takes one. */
function taken({ edge }: Event): number | undefined {
  const result = edge?.result as number;
  if (edge?.op.kind === "start") return result;
  if (edge?.op.kind === "receive" && result > 0) return result - 1;
  if (edge?.op.kind === "idle" && result >= MESSAGE) return result - MESSAGE;
}

/** Returns nothing for an event of another kind. */
export function describeMessage(
  machine: Machine,
  event: Event,
  names: readonly string[],
): string | undefined {
  const { messages, ports } = mailOf(machine);
  const { kind, target, value } = event.edge?.op ?? {};
  const contents = ({ text = "" }: Message) =>
    text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text;
  if (kind === "spawn") return `starts ${names[event.edge!.result as number]}`;
  if (kind === "start") return "begins to run";
  if (kind === "terminate") return `terminates ${names[target!]}`;
  if (kind === "exit") return `exits with code ${value}`;
  if (kind === "listen") {
    return `${value ? "opens" : "closes"} a BroadcastChannel`;
  }
  if (kind === "post") {
    const message = messages.at(target!);
    if (message.type === "close") return "closes a port";
    return `${message.type === "error" ? "throws" : "posts"} ${
      contents(message)
    }`;
  }
  const id = taken(event);
  if (id === undefined) {
    return kind === "receive" ? "finds no message" : undefined;
  }
  const message = messages.at(id);
  const worker = names[ports.at(message.port).maker];
  if (message.type === "close") return "hears that a port has closed";
  if (message.type === "online") return `hears that ${worker} is online`;
  if (message.type === "exit") return `hears that ${worker} has exited`;
  return message.type === "error"
    ? `hears of an error in ${worker}`
    : `receives ${contents(message)}`;
}

/** For each event that takes a message, the event that sent it. */
export function sendersOf(
  machine: Machine,
  events: readonly Event[],
): Map<Event, Event> {
  const mail = mailOf(machine);
  const senders = new Map<Event, Event>();
  /** By port and type, the events whose messages have not been taken yet. */
  const sent = new Map<string, Event[]>();
  for (const event of events) {
    const send = ({ port, type }: Pick<Message, "port" | "type">) =>
      sent.set(`${port} ${type}`, [
        ...sent.get(`${port} ${type}`) ?? [],
        event,
      ]);
    const { thread, edge, option, before } = event;
    const kind = edge?.op.kind;
    if (kind === "post") {
      copiesOf(machine, before, edge!.op.target).forEach((id) =>
        send(mail.messages.at(id))
      );
    }
    if (kind === "spawn") {
      send({
        port: mail.portOf(edge!.result as number, "events", 1),
        type: "start",
      });
    }
    if (isWorker(machine, thread) && (kind === "exit" || isDeath(option))) {
      send({ port: mail.portOf(thread, "events", 0), type: "exit" });
    }
    const id = taken(event);
    const message = id === undefined ? undefined : mail.messages.at(id);
    const sender = message &&
      sent.get(`${message.port} ${message.type}`)?.shift();
    if (sender) senders.set(event, sender);
  }
  return senders;
}
