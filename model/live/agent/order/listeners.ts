import { getEventListeners } from "node:events";

/** Whether the program listens for an event, beside `ours` listeners of the agent's. */
export function isListenedTo(target: object, type: string, ours = 0): boolean {
  return getEventListeners(target as EventTarget, type).length > ours;
}
