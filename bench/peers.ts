// The locks under test, behind one interface.

import { LockTable, McsLock, RwLock, Semaphore } from "../mod.ts";

/** Runs `section` under the lock. An async lock returns a promise. */
export type Acquisition = (section: () => void) => void | Promise<unknown>;

export interface Peer {
  /** Makes what the threads share. It must survive `postMessage`. */
  create(): unknown;
  attach(shared: never): Acquisition | Promise<Acquisition>;
  readonly async?: boolean;
  /** Only uncontended.ts runs it. */
  readonly local?: boolean;
}

/** V8's experimental mutex, present under `--harmony-struct`. Deno cannot post it. */
const NativeMutex = (Atomics as unknown as {
  Mutex?: { new (): object; lock(mutex: object, section: () => void): void };
}).Mutex;

const webLocks = (navigator as unknown as {
  locks: { request(name: string, section: () => void): Promise<void> };
}).locks;
const pause = (Atomics as unknown as { pause(): void }).pause;
const createWords = () => new Int32Array(new SharedArrayBuffer(256));
/** The ticket lock's second word, a cache line pair from its first. */
const SERVING = 32;
const PATIENCE = 0.1;

function lockFutex(words: Int32Array): void {
  if (Atomics.compareExchange(words, 0, 0, 1) === 0) return;
  while (Atomics.exchange(words, 0, 2) !== 0) Atomics.wait(words, 0, 2);
}

function unlockFutex(words: Int32Array): void {
  if (Atomics.exchange(words, 0, 0) === 2) Atomics.notify(words, 0, 1);
}

function blocking(patience: number): Peer {
  return {
    create: () => new McsLock({ patience }).buffer,
    attach(buffer: SharedArrayBuffer): Acquisition {
      const lock = McsLock.from(buffer);
      return (section) => {
        const guard = lock.acquire();
        try {
          section();
        } finally {
          guard[Symbol.dispose]();
        }
      };
    },
  };
}

function awaiting(patience: number): Peer {
  return {
    async: true,
    create: () => new McsLock({ patience }).buffer,
    attach(buffer: SharedArrayBuffer): Acquisition {
      const lock = McsLock.from(buffer);
      return async (section) => {
        const guard = await lock.acquireAsync();
        section();
        guard[Symbol.dispose]();
      };
    },
  };
}

/** A lock with `acquire`, made anew by `open`. */
function guarded(
  create: () => unknown,
  open: (shared: never) => () => Disposable,
): Peer {
  return {
    create,
    local: true,
    attach(shared: never): Acquisition {
      const acquire = open(shared);
      return (section) => {
        const guard = acquire();
        try {
          section();
        } finally {
          guard[Symbol.dispose]();
        }
      };
    },
  };
}

export const PEERS: Record<string, Peer> = {
  "semaphore": guarded(
    () => new Semaphore(4),
    (semaphore: Semaphore) => () => semaphore.acquire(),
  ),
  "table": guarded(
    () => new LockTable(),
    (table: LockTable) => () => table.acquire(7),
  ),
  "mcs": blocking(0),
  "mcs, patient": blocking(PATIENCE),
  "mcs, using": {
    create: () => new McsLock().buffer,
    attach(buffer: SharedArrayBuffer): Acquisition {
      const lock = McsLock.from(buffer);
      return (section) => {
        using _guard = lock.acquire();
        section();
      };
    },
  },
  "read": {
    local: true,
    create: () => new RwLock().buffer,
    attach(buffer: SharedArrayBuffer): Acquisition {
      const { read } = RwLock.from(buffer);
      return (section) => {
        const guard = read.acquire();
        try {
          section();
        } finally {
          guard[Symbol.dispose]();
        }
      };
    },
  },
  "mcs, withLock": {
    local: true,
    create: () => new McsLock(),
    attach: (lock: McsLock): Acquisition => (section) => lock.withLock(section),
  },
  "futex": {
    create: createWords,
    attach: (words: Int32Array): Acquisition => (section) => {
      lockFutex(words);
      section();
      unlockFutex(words);
    },
  },
  "futex, using": {
    create: createWords,
    attach(words: Int32Array): Acquisition {
      const guard = { [Symbol.dispose]: () => unlockFutex(words) };
      return (section) => {
        lockFutex(words);
        using _guard = guard;
        section();
      };
    },
  },
  "tas": {
    create: createWords,
    attach: (words: Int32Array): Acquisition => (section) => {
      while (Atomics.exchange(words, 0, 1) !== 0) pause();
      section();
      Atomics.store(words, 0, 0);
    },
  },
  "tatas": {
    create: createWords,
    attach: (words: Int32Array): Acquisition => (section) => {
      while (Atomics.exchange(words, 0, 1) !== 0) {
        while (Atomics.load(words, 0) !== 0) pause();
      }
      section();
      Atomics.store(words, 0, 0);
    },
  },
  "ticket": {
    create: createWords,
    attach: (words: Int32Array): Acquisition => (section) => {
      const ticket = Atomics.add(words, 0, 1);
      for (let now; (now = Atomics.load(words, SERVING)) !== ticket;) {
        Atomics.wait(words, SERVING, now);
      }
      section();
      Atomics.add(words, SERVING, 1);
      Atomics.notify(words, SERVING);
    },
  },
  "Atomics.Mutex": {
    local: true,
    create() {
      if (NativeMutex) return new NativeMutex();
      throw new Error("Atomics.Mutex needs --v8-flags=--harmony-struct");
    },
    attach: (mutex: object): Acquisition => (section) =>
      NativeMutex!.lock(mutex, section),
  },
  "multithreading": {
    create: () => new SharedArrayBuffer(4),
    async attach(buffer: SharedArrayBuffer): Promise<Acquisition> {
      // Imported late, as it replaces Atomics.waitAsync for the whole thread.
      const { Mutex } = await import("multithreading");
      const mutex = new Mutex(undefined, buffer);
      return (section) => {
        const guard = mutex.blockingLock();
        section();
        guard.dispose();
      };
    },
  },
  "mcs, async": awaiting(0),
  "mcs, patient, async": awaiting(PATIENCE),
  "Web Locks": {
    async: true,
    create: () => crypto.randomUUID(),
    attach: (name: string): Acquisition => (section) =>
      webLocks.request(name, section),
  },
};
