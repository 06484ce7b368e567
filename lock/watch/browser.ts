// Hearing of deaths in a browser. A worker holds a Web Lock with its name for as long as it
// lives, and broadcasts that name. Whoever is granted that Web Lock knows that it has stopped.
//
// A watch hears of every worker that has announced itself, and not only of its own. So it
// covers a worker that is terminated before its message is read, and a worker's own workers.

import { ByMemory } from "../by_memory.ts";
import { LINE_PAIR, type Posted } from "../region.ts";
import { IS_DENO, NAME, workerThreads } from "../thread.ts";

/** The key of the message that a worker posts, and the name of its channel and Web Lock. */
export const KEY = "@mcs/lock";

interface WebLocks {
  request(
    name: string,
    options: { ifAvailable?: boolean; mode?: "shared" },
    callback: (lock: unknown) => unknown,
  ): Promise<unknown>;
  query(): Promise<{ held: { name: string }[] }>;
}

/** The conditions and the lock that one watch recovers. */
export type Targets =
  readonly (Posted & { recover(thread: number): unknown })[];

/** The watches that are to hear of workers that announce themselves from now on. */
const watches = new Set<Targets>();
/** By the name of a living worker: the watches that are to hear of its death, and what follows. */
const living = new Map<number, { audience: Set<Targets>; onStop?(): void }>();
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

export function hearOfDeaths(watch: Targets): void {
  watches.add(watch);
  for (const { audience } of living.values()) audience.add(watch);
  if (channel) return;
  channel = new BroadcastChannel(KEY);
  channel.onmessage = ({ data }) => follow(data);
  webLocks()!.query().then(({ held }) => {
    for (const { name } of held) {
      if (name.startsWith(`${KEY} `)) follow(Number(name.slice(KEY.length)));
    }
  });
}

/** The watch hears no more, or with `soon`, only of workers that are known by now. */
export function stopHearing(watch: Targets, when: "now" | "soon"): void {
  watches.delete(watch);
  if (when === "now") living.forEach(({ audience }) => audience.delete(watch));
  if (watches.size > 0) return;
  // An open channel would keep the page out of the back/forward cache.
  channel?.close();
  channel = undefined;
}

export function follow(thread: number, onStop?: () => void): void {
  if (!Number.isInteger(thread) || thread === NAME) return;
  const known = living.get(thread);
  if (known) return void (known.onStop ??= onStop);
  const entry = { audience: new Set(watches), onStop };
  living.set(thread, entry);
  // Recovery runs under the Web Lock, so no living thread can have announced that name. It
  // is shared, as a thread that blocks would keep its grant from all the others.
  webLocks()!.request(`${KEY} ${thread}`, { mode: "shared" }, () => {
    living.delete(thread);
    recoverEachOnce([...entry.audience].flat(), thread);
    entry.onStop?.();
  });
}

function recoverEachOnce(targets: Targets, thread: number): void {
  const done = new ByMemory();
  for (const target of targets) {
    const words = new Int32Array(
      target.buffer,
      target.byteOffset,
      2 * LINE_PAIR,
    );
    if (done.get(words)) continue;
    done.add({ words, node: 1 });
    target.recover(thread);
  }
}
