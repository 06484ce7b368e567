// Turns a harness, real code that calls `Atomics`, into a program.

import { describeThrown, Doubt, InputError } from "../machine/errors.ts";
import { Memory } from "../machine/memory.ts";
import {
  acquire,
  defers,
  endPassage,
  isUnfinished,
  release,
  tryAcquire,
} from "../machine/passage.ts";
import type { Program, Property, Size } from "../machine/program.ts";
import { userCodeEnds, userCodeStarts } from "../machine/pulse.ts";
import { running } from "../machine/replay.ts";
import { place, siteOfThrow } from "../machine/site.ts";
import { simulate } from "./intercept.ts";
import { SharedBuffer } from "./shared_buffer.ts";

/** One thread's way into a lock. It has `lock` or, failing that, `tryLock`. */
export interface Locker {
  /** Returns once the thread holds the lock. */
  lock?(): unknown;
  /** May give up. Returns whether the thread holds the lock. */
  tryLock?(): boolean;
  /** Releases the lock. */
  unlock(): unknown;
}

/** Real `Atomics` code to check: the exports of a harness file. It has `attach` or `run`. */
export interface Harness {
  /** Makes the shared memory. It runs once, before the threads. */
  setup(size: Size): SharedArrayBuffer;
  /** For a lock: runs first on each thread. The ids count from 1. */
  attach?(buffer: SharedArrayBuffer, id: number): Locker;
  /** For anything else: all that a thread does. A throw breaks `assertion`. */
  run?(buffer: SharedArrayBuffer, id: number): unknown;
  /** Sees each final state. A throw or a `false` breaks `assertion`. */
  check?(buffer: SharedArrayBuffer): unknown;
  /** Whether to check `fifo` too. */
  readonly fair?: boolean;
  /** Whether threads call `attach` before every round, and so remember nothing of the last. */
  readonly reattach?: boolean;
  /** Names for the trace, by a word's index in a view of the whole buffer. */
  readonly names?: Readonly<Record<number, string>>;
}

export function harnessProgram(harness: Harness, size: Size): Program {
  validate(harness);
  const memory = new Memory(size.threads);
  const buffer = setUp(harness, size);
  const backing = new SharedBuffer(buffer, memory, harness.names ?? {});
  simulate(backing);

  const common = {
    threads: size.threads,
    memory,
    backing,
    check: harness.check && judge(harness, backing, memory),
  };
  if (harness.run) {
    return {
      ...common,
      kind: "run",
      routine: (id) => void finished("run", harness.run!(buffer, id)),
      repeats: 1,
      properties: ["lost-wakeup", "assertion"],
    };
  }
  const fifo: Property[] = harness.fair ? ["fifo"] : [];
  const repeats = harness.reattach ? size.rounds : 1;
  return {
    ...common,
    kind: "lock",
    routine: (id) => {
      const locker = finished("attach", harness.attach!(buffer, id));
      pass(locker, size.rounds / repeats);
    },
    repeats,
    properties: ["mutual-exclusion", ...fifo, "lost-wakeup", "assertion"],
  };
}

function pass(locker: Locker, rounds: number): void {
  const locks = typeof locker?.lock === "function";
  if (
    typeof locker?.unlock !== "function" ||
    (!locks && typeof locker.tryLock !== "function")
  ) {
    running().fault(
      new InputError("attach() must return an object with lock() and unlock()"),
    );
  }
  // The steps that `attach` took are no part of the first passage.
  endPassage();
  for (let round = 0; round < rounds; round++) {
    if (locks) acquire(() => finished("lock", locker.lock!()));
    else if (!tryAcquire(() => finished("tryLock", locker.tryLock!()))) {
      continue;
    }
    release(() => finished("unlock", locker.unlock()));
  }
}

function finished<T>(name: string, result: T): T {
  return isUnfinished(result) ? running().veto(deferred(name)) : result;
}

function deferred(name: string): Doubt {
  return new Doubt(
    `${name}() is async or a generator, which the checker cannot model; give it the blocking form`,
  );
}

function validate(harness: Harness): void {
  for (const name of ["setup", "attach", "run", "check"] as const) {
    const code = harness[name];
    if (typeof code === "function" || (!code && name !== "setup")) continue;
    throw new InputError(`A harness must export "${name}" as a function`);
  }
  if (!harness.attach === !harness.run) {
    throw new InputError(`A harness must export one of "attach" and "run"`);
  }
  for (const name of ["fair", "reattach"] as const) {
    if (harness[name] === undefined || harness[name] === false) continue;
    if (harness[name] === true && harness.attach) continue;
    throw new InputError(
      `The export "${name}" must be true or false, and goes with "attach"`,
    );
  }
  if (defers(harness.setup)) {
    throw new InputError("setup() must not be async; use a top-level await");
  }
}

function setUp(harness: Harness, { threads, rounds }: Size): SharedArrayBuffer {
  let buffer: unknown;
  userCodeStarts();
  try {
    buffer = harness.setup({ threads, rounds });
  } catch (thrown) {
    throw new InputError(`setup() threw${describe(thrown)}`);
  } finally {
    userCodeEnds();
  }
  if (buffer instanceof SharedArrayBuffer) return buffer;
  const kind = Object.prototype.toString.call(buffer).slice(8, -1);
  throw new InputError(`setup() must return a SharedArrayBuffer, got ${kind}`);
}

/** Runs `check` once for each different final memory. */
function judge(
  harness: Harness,
  backing: SharedBuffer,
  { values }: Memory,
): Program["check"] {
  const complaints = new Map<string, string | undefined>();
  const complain = () => {
    let result: unknown;
    userCodeStarts();
    try {
      result = harness.check!(backing.buffer);
    } catch (thrown) {
      return `check() throws${describe(thrown)}`;
    } finally {
      userCodeEnds();
    }
    if (isUnfinished(result)) throw deferred("check");
    return result === false ? "check() returns false" : undefined;
  };
  return (ids) => {
    const key = ids.join();
    if (!complaints.has(key)) {
      complaints.set(
        key,
        backing.showing(ids.map((id) => values[id]), complain),
      );
    }
    return complaints.get(key);
  };
}

function describe(thrown: unknown): string {
  return `${place(siteOfThrow(thrown).at)}: ${describeThrown(thrown)}`;
}
