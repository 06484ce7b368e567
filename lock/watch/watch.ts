// A watch: recovering a lock and its conditions once a worker has stopped.

import { isMadeHere } from "../init.ts";
import { adopt, takeDescendants } from "../mutex/roster.ts";
import { ID } from "../region.ts";
import { IS_DENO, threadLocal, workerThreads } from "../thread.ts";
import { requireHeirs } from "./announce.ts";
import { hearOfDeaths, stopHearing, webLocks } from "./browser.ts";
import { FAILURE, listen, type Watchable, workerIn } from "./hosts.ts";
import { type Watched, watched } from "./stopping.ts";

export interface Recoverable {
  recover(thread: number): unknown;
}

/** All this thread's watches of one worker. */
interface Subject {
  readonly worker: Watched;
  readonly onStop: Set<() => void>;
  hasStopped: boolean;
}

const subjects = threadLocal("subjects", () => new WeakMap<object, Subject>());

/** Only Node says that a worker has stopped after all its own workers have. */
const STOPS_CHILDREN_FIRST = workerThreads !== undefined && !IS_DENO &&
  !("Bun" in globalThis);

/** `words` are those of the lock, which is the last of the `targets`. */
export function watch(
  given: Watchable,
  words: Int32Array,
  targets: readonly Recoverable[],
): Disposable {
  if (targets.some((each) => typeof each?.recover !== "function")) {
    throw new TypeError(`${FAILURE}: expected conditions after it`);
  }
  const worker = workerIn(given);
  requireHeirs(FAILURE);
  requireLastingWatcher(words);
  const subject = subjects.get(worker) ?? subjectOf(worker);
  const recover = (thread: number) =>
    targets.forEach((each) => each.recover(thread));
  const disown = noteForWatcher(words, subject.worker);

  const onStop = () => {
    const name = subject.worker.name!;
    recover(name);
    if (STOPS_CHILDREN_FIRST) takeDescendants(words, name).forEach(recover);
    end("soon");
  };
  const end = (when: "now" | "soon") => {
    if (webLocks()) stopHearing(recover, when);
    if (!subject.onStop.delete(onStop)) return;
    if (subject.onStop.size === 0) watched.delete(subject.worker);
    disown?.();
  };
  subject.onStop.add(onStop);
  watched.add(subject.worker);
  if (webLocks()) hearOfDeaths(recover);
  if (subject.hasStopped) onStop();
  return { [Symbol.dispose]: () => end("now") };
}

function subjectOf(worker: object): Subject {
  const subject: Subject = {
    onStop: new Set(),
    hasStopped: false,
    worker: listen(worker, () => {
      subject.hasStopped = true;
      for (const onStop of subject.onStop) onStop();
    }),
  };
  subjects.set(worker, subject);
  return subject;
}

/** If this thread dies, the worker dies with it, and this thread's own watcher must know. */
function noteForWatcher(
  words: Int32Array,
  { name }: Watched,
): (() => void) | undefined {
  if (!STOPS_CHILDREN_FIRST || workerThreads!.isMainThread) return undefined;
  const disown = adopt(words, name!);
  if (disown) return disown;
  throw new RangeError(
    `${FAILURE}: workers keep more watches on this lock than it has room for; raise its capacity`,
  );
}

/** An iframe's workers die when it is removed, and so does its watch. */
function requireLastingWatcher(words: Int32Array): void {
  const { window } = globalThis as { window?: { top?: unknown } };
  if (!webLocks() || !window || window.top === window) return;
  if (isMadeHere(Atomics.load(words, ID))) return;
  throw new TypeError(
    `${FAILURE}: this iframe did not make the lock, and nobody would hear if it were removed with its workers; start them from the top-level page`,
  );
}
