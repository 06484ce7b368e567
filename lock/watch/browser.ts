// Hearing of deaths in a browser. A worker holds a Web Lock with its name for as long as it
// lives, and broadcasts that name. Whoever is granted that Web Lock knows that it has stopped.
//
// A watch hears of every worker that has announced itself, and not only of its own. So it
// covers a worker that is terminated before its message is read, and a worker's own workers.

import { IS_DENO, NAME, workerThreads } from "../thread.ts";

/** The key of the message that a worker posts, and the name of its channel and Web Lock. */
export const KEY = "@mcs/lock";

interface WebLocks {
  request(name: string, callback: () => unknown): Promise<unknown>;
  request(
    name: string,
    options: { ifAvailable: boolean },
    callback: (lock: unknown) => unknown,
  ): Promise<unknown>;
  query(): Promise<{ held: { name: string }[] }>;
}

type Listener = (thread: number) => void;

/** Those that are to hear of workers that announce themselves from now on. */
const listeners = new Set<Listener>();
/** By the name of a living worker, those that are to hear of its death. */
const living = new Map<number, Set<Listener>>();
let channel: BroadcastChannel | undefined;

/** Deno grants a terminated worker's Web Lock while that still runs. */
export function webLocks(): WebLocks | undefined {
  if (IS_DENO || workerThreads) return undefined;
  return (globalThis.navigator as { locks?: WebLocks } | undefined)?.locks;
}

/** The worker's side. It resolves to false if a living thread has announced the same name. */
export function holdName(): Promise<boolean> {
  return new Promise((resolve, reject) => {
    webLocks()!.request(`${KEY} ${NAME}`, { ifAvailable: true }, (granted) => {
      resolve(granted !== null);
      if (!granted) return;
      const announcer = new BroadcastChannel(KEY);
      announcer.postMessage(NAME);
      announcer.close();
      return new Promise((release) => kept.push(release));
    }).catch(reject);
  });
}

/** A promise that nothing can resolve may be collected, and its Web Lock with it. */
const kept: unknown[] = [];

export function hearOfDeaths(listener: Listener): void {
  listeners.add(listener);
  for (const audience of living.values()) audience.add(listener);
  if (channel) return;
  channel = new BroadcastChannel(KEY);
  channel.onmessage = ({ data }) => follow(data);
  webLocks()!.query().then(({ held }) => {
    for (const { name } of held) {
      if (name.startsWith(`${KEY} `)) follow(Number(name.slice(KEY.length)));
    }
  });
}

/** The listener hears no more, or with `soon`, only of workers that are known by now. */
export function stopHearing(listener: Listener, when: "now" | "soon"): void {
  listeners.delete(listener);
  if (when === "now") living.forEach((audience) => audience.delete(listener));
  if (listeners.size > 0) return;
  // An open channel would keep the page out of the back/forward cache.
  channel?.close();
  channel = undefined;
}

export function follow(thread: number): void {
  if (!Number.isInteger(thread) || thread === NAME || living.has(thread)) {
    return;
  }
  const audience = new Set(listeners);
  living.set(thread, audience);
  // Recovery runs under the Web Lock, so no living thread can have announced that name.
  webLocks()!.request(`${KEY} ${thread}`, () => {
    living.delete(thread);
    for (const listener of audience) listener(thread);
  });
}
