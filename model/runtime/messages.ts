// The steps by which a thread posts and takes messages, and starts and stops workers.
// parts/ports.ts and parts/workers.ts build the platform's classes on them.

import { type Kind, NO_WORD } from "../state/operation.ts";
import { hasVersion } from "../state/program.ts";
import type { Message } from "../objects/ports.ts";
import { describe, detach, pack, type Packed, unpack } from "./clone.ts";
import type { Letter, Messaging } from "./parts/kernel.ts";
import type { Simulation } from "./simulation.ts";

/** `onKeys` hears of the properties that are read. */
export function messaging(
  simulation: Simulation,
  onKeys: (keys: string[]) => void,
): Messaging {
  const { mail } = simulation;
  const step = (deed: string, kind: Kind, a = 0, b = 0) => {
    if (!simulation.thread) simulation.doubt(deed, "outside any thread");
    simulation.requirePlatform(deed, "but a variant must be synchronous");
    hasVersion(simulation.facts, 3);
    return simulation.thread!.step(kind, NO_WORD, a, b, 0, []) as number;
  };
  const share = (buffer: SharedArrayBuffer, path: string) =>
    simulation.shareBuffer(buffer, path);
  return {
    port: (maker, channel, end) => mail.portOf(maker, channel, end),
    twinOf: (port) => mail.twinOf(port),
    broadcastPort: (channel, broadcast) =>
      mail.ports.idOf({ maker: simulation.id - 1, channel, end: 0, broadcast }),
    write(
      port,
      type,
      value,
      { objects = [], ports = [], buffers = [], shown } = {},
    ) {
      const data = pack(simulation, value, { share, ports: objects, onKeys });
      detach(simulation, buffers);
      const text = shown ?? (type === "close" ? undefined : describe(data));
      return mail.messages.idOf({ port, type, data, ports: [...ports], text });
    },
    envelope(id): Letter {
      const { port, type, ports = [] }: Message = mail.messages.at(id);
      return { id, port, type, ports: [...ports] };
    },
    read: (id, ports) =>
      unpack(simulation, mail.messages.at(id).data as Packed, ports),
    post: (id) => void step("posts a message", "post", id),
    receive: (port) => step("takes a message", "receive", port) - 1,
    listen: (port, isOpen) =>
      void step("opens a BroadcastChannel", "listen", port, Number(isOpen)),
    spawn: (id) => step("starts a worker", "spawn", id),
    start: () => step("starts", "start"),
    terminate: (worker) =>
      void step("terminates a worker", "terminate", worker),
    exit(code) {
      step("exits", "exit", code);
      return simulation.thread!.halt();
    },
  };
}
