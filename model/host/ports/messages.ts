// The steps by which a thread posts and takes messages, and starts and stops workers.
// ports.ts and workers/node_worker.ts build the platform's classes on them.

import type { Kind } from "../../core/operation.ts";
import type { MessageHeader, Messaging } from "../kernel.ts";
import type { Simulation } from "../simulation.ts";
import { describe, detach, pack, type Packed, unpack } from "./clone.ts";
import type { Message } from "./steps.ts";

/** `onKeys` hears of the properties that are read. */
export function messaging(
  simulation: Simulation,
  onKeys: (keys: string[]) => void,
): Messaging {
  const { mail } = simulation;
  const step = (deed: string, kind: Kind, target = 0, value = 0) => {
    if (!simulation.thread) simulation.doubt(deed, "outside any thread");
    simulation.requirePlatform(deed, "but a variant must be synchronous");
    simulation.version.tryUpgrade(3);
    return simulation.thread!.step({ kind, target, value }, []) as number;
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
    headerOf(id): MessageHeader {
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
      step("exits", "exit", 0, code);
      return simulation.thread!.halt();
    },
  };
}
