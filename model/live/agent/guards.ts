// Ends a run that tries what it may not, even if the program would have caught the error.
//
// It is the runtime's permissions that forbid I/O. This file hears of their refusals, and
// closes the gaps that they leave.

import process from "node:process";
import { whenLoaded } from "./built_ins.ts";
import { refuse } from "./channel.ts";
import {
  apply,
  before,
  builtIn,
  construct,
  isDeno,
  put,
  wrap,
  wrapClass,
} from "./natives.ts";
import { noteRevoked, renounced } from "./permissions.ts";
import { placeOf } from "./places.ts";
import { isFollowed, isRoot, me, plan } from "./tables.ts";

const ON_NODE: Record<string, string> = {
  FileSystemWrite: "write a file",
  ChildProcess: "start a process",
  Net: "use the network",
};
const ON_DENO: Record<string, string> = {
  write: ON_NODE.FileSystemWrite,
  run: ON_NODE.ChildProcess,
  net: ON_NODE.Net,
  ffi: "load native code",
  import: ON_NODE.Net,
};

function forbid(deed: string): never {
  refuse(
    `The program tries to ${deed}, which a live run allows only with --allow-io`,
    placeOf(),
  );
}

function trip(owner: object | undefined, names: string[], deed: string): void {
  for (const name of names) wrap(owner, name, () => () => forbid(deed));
}

function guardDeno(): void {
  // Each refusal of Deno's is an error of this class.
  const refusing = new Proxy(Error, {
    construct(Base, args, target) {
      const [, what] = /^Requires (\w+) access/.exec(args[0]) ?? [];
      if (renounced.includes(what)) return construct(Base, args, target);
      if (
        /^Can't escalate/.test(args[0]) && !plan.allowIo && !renounced.length
      ) {
        forbid("get more permissions");
      }
      if (what in ON_DENO && !plan.allowIo) forbid(ON_DENO[what]);
      if (what) {
        const flag = `--allow-${what}`;
        refuse(`The program needs ${flag}, which the checker lacks`, placeOf());
      }
      return construct(Base, args, target);
    },
  });
  Object.setPrototypeOf(Deno.errors.NotCapable, refusing);
  for (const name of ["revoke", "revokeSync"]) {
    before(
      Deno.permissions,
      name,
      (_, [what]) => noteRevoked(Object(what).name),
    );
  }
  if (plan.allowIo) return;
  // These are kept in files, but need no permission.
  for (const name of ["setItem", "removeItem", "clear"]) {
    before(globalThis.Storage?.prototype, name, (storage) => {
      // A storage is a proxy, whose methods are bound to its target.
      if (storage !== sessionStorage.valueOf()) forbid(ON_DENO.write);
    });
  }
  trip(CacheStorage.prototype, ["open", "delete"], ON_DENO.write);
  before(Deno, "openKv", (_, [path]) => {
    if (path === undefined) forbid("open a database");
  });
}

function guardNode(): void {
  // Node assigns this to the error of each refusal.
  Object.defineProperty(Error.prototype, "permission", {
    configurable: true,
    set(this: NodeJS.ErrnoException, value: string) {
      if (this.code === "ERR_ACCESS_DENIED") forbid(ON_NODE[value] ?? "do I/O");
      put(this, "permission", value);
      Object.defineProperty(this, "permission", { enumerable: true });
    },
  });
  trip(process, ["dlopen"], ON_DENO.ffi);
  wrap(
    process,
    "kill",
    (real) => (pid, signal) =>
      pid === process.pid || signal === 0
        ? real(pid, signal)
        : forbid("signal a process"),
  );
  for (const [name, guard] of Object.entries(GAPS)) {
    if (name === "sqlite" || !process.allowedNodeEnvironmentFlags.has(NET)) {
      guardOnUse(name, guard);
    }
  }
}

/** A Node without this flag does not forbid the network. */
const NET = "--allow-net";

type Exports = Record<string, { prototype: object }>;

const GAPS: Record<string, (exports: Exports) => void> = {
  net({ Socket, Server }) {
    trip(Socket.prototype, ["connect"], ON_NODE.Net);
    trip(Server.prototype, ["listen"], ON_NODE.Net);
  },
  dgram({ Socket }) {
    trip(Socket.prototype, ["bind", "connect", "send"], ON_NODE.Net);
  },
  dns(dns) {
    const promises = dns.promises as unknown as Exports;
    for (
      const each of [dns, promises].flatMap((o) => [o, o.Resolver.prototype])
    ) {
      const names = Object.keys(each).filter((name) =>
        /^(?:lookup|resolve|reverse)/.test(name)
      );
      trip(each, names, ON_NODE.Net);
    }
  },
  sqlite(sqlite) {
    wrapClass(sqlite, "DatabaseSync", (make, args) => {
      if (args[0] !== ":memory:") forbid("open a database");
      return make(...args);
    });
    trip(sqlite, ["backup"], ON_DENO.write);
    const { prototype } = sqlite.DatabaseSync;
    for (const name of ["exec", "prepare"]) {
      wrap(prototype, name, (real) =>
        function (...args) {
          if (/\b(?:attach|vacuum)\b/i.test(`${args[0]}`)) {
            forbid("open a database");
          }
          return apply(real, this, args);
        });
    }
  },
};

function guardOnUse(name: string, guard: (exports: Exports) => void): void {
  // To load an experimental module would print a warning.
  const { emitWarning } = process;
  process.emitWarning = () => {};
  const exports = builtIn<Exports | undefined>(`node:${name}`);
  process.emitWarning = emitWarning;
  if (exports) guard(exports);
}

/** A program that finds its input empty has not been checked on any. */
function guardInput(): void {
  const read = () =>
    refuse(
      "The program reads standard input, which a live run does not have; give it a file or an argument",
      placeOf(),
    );
  const readers = ["read", "readSync", "readFile", "readFileSync", "openSync"];
  const guardReaders = (owner: object) => {
    for (
      const name of [...readers, "open", "readTextFile", "readTextFileSync"]
    ) {
      wrap(owner, name, (real) =>
        function (...args) {
          if (args[0] === 0 || args[0] === "/dev/stdin") read();
          return apply(real, this, args);
        });
    }
  };
  whenLoaded("fs", guardReaders);
  whenLoaded(["fs/promises", "fs"], guardReaders);
  if (isDeno) {
    guardReaders(Deno);
    Object.defineProperties(Deno.stdin, {
      read: { value: read },
      readSync: { value: read },
      readable: { get: read },
    });
    for (const name of ["prompt", "confirm"]) {
      wrap(globalThis, name, () => read);
    }
  }
  if (me !== 0) return;
  let stdin: object | undefined;
  Object.defineProperty(process, "stdin", {
    get: () =>
      stdin ??= Object.assign(
        new (builtIn<typeof import("node:stream")>("node:stream"))
          .Readable({ read }),
        { fd: 0 },
      ),
  });
}

export function guard(): void {
  // Any other process has the input and the permissions that it was started with.
  if (!isRoot) return;
  if (isFollowed) guardInput();
  if (isDeno) guardDeno();
  else if (!plan.allowIo) guardNode();
}
