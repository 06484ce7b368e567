// Holds a socket or a pipe back by not reading its handle. The system keeps its bytes in order
// meanwhile, and may join them into one chunk.

import { after, apply, type Method, wrap } from "../natives.ts";
import { delayOf, noteCome, type Point, pointOf, postpone } from "./delays.ts";

interface Socket {
  readonly connecting: boolean;
  readonly destroyed: boolean;
  readonly encrypted?: boolean;
  /** Set by an HTTP server that has stopped reading. */
  readonly _paused?: boolean;
  readonly _handle?: {
    reading: boolean;
    _consumed?: boolean;
    readStop?(): void;
    hasRef?(): boolean;
  };
}

const points = new WeakMap<object, Point | undefined>();
const timers = new WeakMap<object, NodeJS.Timeout>();

export function holdSockets(
  { Socket: { prototype } }: typeof import("node:net"),
): void {
  const pointFor = (socket: object) =>
    points.get(socket) ??
      points.set(socket, pointOf("a socket's read", false)).get(socket);
  // The program's own line is on the stack only here.
  after<object>(prototype, "connect", pointFor);
  wrap<Method<Socket>>(prototype, "_read", (real) =>
    function (...args) {
      const handle = this._handle;
      const point = !this.connecting && !this.encrypted && handle?.readStop &&
        !handle._consumed && pointFor(this);
      if (timers.has(this)) return;
      const delay = point && delayOf(point, "socket");
      if (!delay) return apply(real, this, args);
      if (handle.reading) handle.readStop!();
      handle.reading = false;
      const timer = postpone(point, delay, () => {
        timers.delete(this);
        if (!this.destroyed && !(handle._consumed && this._paused)) {
          apply(real, this, args);
        }
      });
      timers.set(this, handle.hasRef?.() === false ? timer.unref() : timer);
    });
  wrap<Method<Socket>>(prototype, "push", (real) =>
    function (...args) {
      if (points.get(this)) noteCome(points.get(this)!);
      return apply(real, this, args);
    });
  // The hold keeps the thread alive only while the socket would.
  after<object>(prototype, "ref", (socket) => timers.get(socket)?.ref());
  for (const name of ["unref", "_destroy"]) {
    after<object>(prototype, name, (socket) => timers.get(socket)?.unref());
  }
}
