// A watch: recovering a lock and its conditions once a worker has stopped.

import { isMadeHere } from "../init.ts";
import {
  adopt,
  descendantsOf,
  HOST,
  IS_WATCHED,
} from "../mutex/known_threads.ts";
import { ID } from "../region.ts";
import { NAME, threadLocal, workerThreads } from "../thread.ts";
import { FORBIDS_NESTING, hasAnnounced, nestingError } from "./announce.ts";
import { isMarked, mark, WATCHED, WATCHING } from "./thread_table.ts";
import {
  hearOfDeaths,
  stopHearing,
  type Targets,
  webLocks,
} from "./browser.ts";
import { FAILURE, listen, type Watchable, workerIn } from "./hosts.ts";
import { isWatching, type Watched, watched } from "./stopping.ts";

/** All this thread's watches of one worker. */
interface Subject {
  readonly worker: Watched;
  readonly onStop: Set<() => void>;
  hasStopped: boolean;
}

const subjects = threadLocal("subjects", () => new WeakMap<object, Subject>());

/** Only Node says that a worker has stopped after all its own workers have. */
const STOPS_CHILDREN_FIRST = workerThreads !== undefined && !FORBIDS_NESTING;

/** A request to recover a worker once it has stopped. Disposing it ends the watch. */
export interface Watch extends Disposable {
  /** Resolves once the worker has been recovered. It stays pending if the watch is ended first. */
  readonly recovered: Promise<void>;
}

/** `words` are those of the lock, which is the last of the `targets`. */
export function watch(
  given: Watchable,
  words: Int32Array,
  targets: Targets,
): Watch {
  if (targets.some((each) => typeof each?.recover !== "function")) {
    throw new TypeError(`${FAILURE}: expected conditions after it`);
  }
  const worker = workerIn(given);
  requireLastingWatcher(words);
  const subject = subjects.get(worker) ?? subjectOf(worker);
  const disown = noteForWatcher(words, subject.worker);
  const recover = (thread: number) =>
    targets.forEach((each) => each.recover(thread));

  let resolve: () => void;
  const recovered = new Promise<void>((given) => resolve = given);
  const onStop = () => {
    const name = subject.worker.name!;
    // In a browser, every watch has just heard of every death.
    if (!webLocks()) recover(name);
    if (STOPS_CHILDREN_FIRST) descendantsOf(words, name, true).forEach(recover);
    end("soon");
    resolve();
  };
  const end = (when: "now" | "soon") => {
    if (webLocks()) stopHearing(targets, when);
    if (!subject.onStop.delete(onStop)) return;
    publish(subject);
    disown?.();
  };
  subject.onStop.add(onStop);
  // It writes and then reads, so of two nested watches at least one sees the other.
  publish(subject);
  if (isNested(subject.worker)) {
    end("now");
    throw nestingError(FAILURE);
  }
  Atomics.or(words, HOST, IS_WATCHED);
  if (webLocks()) hearOfDeaths(targets);
  if (subject.hasStopped) {
    if (webLocks()) recover(subject.worker.name!);
    onStop();
  }
  return { recovered, [Symbol.dispose]: () => end("now") };
}

/** Tells this thread's blocking calls, and other threads, whether a worker is watched. */
function publish({ worker, onStop }: Subject): void {
  if (onStop.size > 0) watched.add(worker);
  else watched.delete(worker);
  mark(WATCHING, NAME, isWatching());
  mark(WATCHED, worker.name!, onStop.size > 0);
}

function isNested({ name }: Watched): boolean {
  return FORBIDS_NESTING &&
    (hasAnnounced() || isMarked(WATCHED, NAME) || isMarked(WATCHING, name!));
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
