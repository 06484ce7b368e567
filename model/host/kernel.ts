// The files in this folder are stand-ins whose state must be seen, or which call the user's
// code. Each offers one function that closes over nothing: a part. The checker instruments
// its text like a user's, and runs it in the thread's own copy of the code, so its frames and
// objects are fingerprinted with the rest. A part may use imported types, and no other import.

import type { Answer, Region, Request } from "../contract/request.ts";
import type { AsyncWait, OwnWord } from "./memory/atomics.ts";
import type { Part, PartName } from "./mod.ts";
import type { Message, Port } from "./ports/steps.ts";
import type { TimerRule } from "./simulation.ts";
import type { Agenda } from "./timers/steps.ts";
import type { ScheduleVersion } from "./versions.ts";
import type { ProcessFacts } from "./workers/process_facts.ts";

/** A function of the user's. Where it may be no function, the part checks that as the host would. */
export type Fn = { call(this: unknown, ...args: unknown[]): unknown }["call"];

/** What the parts use of their own promises. */
export interface Thenable {
  then(onValue?: Fn, onReason?: Fn): Thenable;
  finally(callback: Fn): Thenable;
}

/** An object of the user's, which may have any member. */
export type Bag = Record<PropertyKey, unknown>;

/** What the parts may ask of the checker. */
export interface Kernel extends Messaging, Locking, Loading {
  /** Those of core/operation.ts, which a part cannot import. */
  readonly constants: Readonly<
    Record<
      "WAIT_SLOTS" | "END" | "TASK" | "MESSAGE" | "SECOND" | "YEAR",
      number
    >
  >;
  /** Another part, which is made on first use. */
  part<Name extends PartName>(name: Name): Part<Name>;
  has(name: PartName): boolean;
  /** Whether a thread is running, as opposed to a harness's imports or `setup`. */
  inThread(): boolean;
  /** Counted from 0. */
  thread(): number;
  role(): "harness" | "main" | "worker";
  readonly tryUpgrade: ScheduleVersion["tryUpgrade"];
  /** Adds to the check's `Observations`. */
  note(fact: "isAsync" | "hearsOnline" | "hasTimers" | "hasLateTimer"): void;
  timerRule(): TimerRule;
  /** Adds an assumption to a proof. */
  assume(sentence: string): void;
  /** Only while a run is being told: where the thread is, as in " at a.js:1". */
  place(): string | undefined;
  /** Gives the step that is being told its words. */
  tell(text: string): void;
  /** The typed array in a private field of an object, if its class has given it one. */
  privateView(
    object: unknown,
  ): { buffer: unknown; byteOffset: number } | undefined;
  /** Gives a stand-in a tripwire for each member of the real object that it lacks. */
  complete(standIn: object, path: string): void;
  /** Says that a proxy stands for an ordinary object, and so can be cloned. */
  seeThrough(proxy: object): void;
  requirePlatform(name: string): void;
  doubt(deed: string): never;
  /** A tripwire for arguments that the real function refuses, each runtime in words of its own. */
  requireArguments(name: string, areSound: unknown): void;
  /** Whether an error comes from a fault inside a stand-in. */
  isStandInFault(error: unknown): boolean;

  /** Lets the search pick the next task. See `Operation` for the outcomes. */
  idle(agenda: Partial<Agenda>): number;
  beginWait(index: number, args: unknown[]): AsyncWait;
  ownWord(view: unknown, index: number): OwnWord;
  isShared(buffer: ArrayBufferLike): boolean;
  /** `Atomics.notify`, but for the thread's waits on words of its own. */
  notify(view: unknown, index: unknown, count: unknown): number;
  /** The virtual time, or `undefined` if the code has never read it. */
  time(): number | undefined;
  /** Lets a timeout expire that was set at `since`. */
  expire(since: number | undefined, timeout: number): void;
  /** Whether a function is known to do nothing. */
  isEmpty(fn: unknown): boolean;

  process(): ProcessFacts;
  restOfProcess(): object;
  /** Asks for a variable that `process` lacks, or with no name for all of them. */
  variable(name?: string): string | undefined;
  cwd(): string;
}

/** All of a message but its contents. */
export interface MessageHeader {
  readonly id: number;
  readonly port: number;
  readonly type: Message["type"];
  readonly ports: readonly number[];
}

export interface Enclosures {
  /** The ports that are transferred, as objects and by number. */
  readonly objects?: readonly unknown[];
  readonly ports?: readonly number[];
  readonly buffers?: readonly unknown[];
  /** What a trace shows in place of the contents. */
  readonly shown?: string;
}

/** Ports, messages and workers go by number. The methods from `post` on are steps. */
export interface Messaging {
  port(maker: number, channel: Port["channel"], end: 0 | 1): number;
  twinOf(port: number): number;
  broadcastPort(channel: number, name: string): number;
  write(
    port: number,
    type: Message["type"],
    value: unknown,
    more?: Enclosures,
  ): number;
  headerOf(message: number): MessageHeader;
  read(message: number, ports: readonly unknown[]): unknown;
  post(message: number): void;
  /** Returns -1 if there is no message. */
  receive(port: number): number;
  listen(port: number, isOpen: boolean): void;
  spawn(message: number): number;
  start(): number;
  terminate(worker: number): void;
  exit(code: number): never;
}

/** Locks and conditions that run by their contract go by the ids of their regions. */
export interface Locking {
  regionAt(kind: Region["kind"], buffer: unknown, byteOffset: unknown): number;
  kindOf(region: number): Region["kind"];
  capacityOf(region: number): number;
  requestOf(request: Request): number;
  /** This is a step. */
  request(request: Request): Answer;
  /** Says that the program could tell whether an async call got its lock before it returned. */
  noteOverlap(): void;
  /** Starts the check over, with the real code. */
  beyond(deed: string): never;
}

export interface ModuleFacts {
  readonly kind: "module" | "commonjs" | "json" | "built-in";
  readonly url: string;
  readonly file: string | undefined;
  readonly folder: string | undefined;
  readonly imports: readonly number[];
  readonly isAsync: boolean;
  /** Whether it is this package's `mod.ts`, and its locks are to run by their contract. */
  readonly hasContract: boolean;
  /** Of a JSON module. */
  readonly text: string | undefined;
}

/** Modules go by number. See javascript/exact/modules.ts. */
export interface Loading {
  find(specifier: string, from: string, how: "import" | "require"): number;
  resolve(specifier: string, from: string, how: "import" | "require"): string;
  link(id: number): void;
  /** A module's imports, up to the first that leads back to it. */
  firstImports(id: number): number[];
  factsOf(id: number): ModuleFacts;
  bodyOf(id: number): unknown;
  namespaceOf(id: number): unknown;
  builtIn(id: number): unknown;
  /** A function that makes a built-in module's exports from the real ones. */
  standInFor(url: string): (real: unknown) => unknown;
  publish(id: number, value: unknown): void;
  /** The URL of a module with this text. */
  inline(text: string): string;
  /** Says that a module is running, or puts back what an earlier call returned. */
  share(id: number | boolean): boolean;
  /** The URL of the file that is being checked. */
  entry(): string;
}
