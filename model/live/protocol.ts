// What the checker and a live run say to each other.
//
// A run is a child process, in each thread of which the agent is loaded before the program.
// The agent writes its messages to standard error, among the program's own output, and
// reads the answers from standard input. Only those two reach every thread on every runtime.

/** A message is JSON, cut into pieces that a pipe does not split. Each is framed by these. */
export const [OPEN, MORE, CLOSE] = ["\x01mcs\x01", "\x02", "\x03"];

/** `deno test` takes over standard error, so a shell keeps a copy, and sets this variable. */
export const [SPARE_STDERR, IS_DENO_TEST] = ["/dev/fd/3", "MCS_DENO_TEST"];

/** How many threads may be alive at once. */
export const MAX_THREADS = 255;

/** The global through which rewritten code calls the agent. */
export const HOOKS = "$mcs";

/** Accesses are given the even numbers below this, over and over. */
export const SITES = 2048;

/** What stands round each piece of code that the rewriting inserts. */
export const [INSERTED, END_INSERTED] = [" /*@mcs<*/", "/*>*/"];

const literally = (text: string) => text.replace(/[*/]/g, "\\$&");
/** An arrow function may end at a brace that was inserted. */
const INSERTION = new RegExp(
  `${literally(INSERTED)}.*?(?:${literally(END_INSERTED)}|$)`,
  "gm",
);

/** Rewritten code as it was written, or a text that quotes such code. */
export function withoutInsertions(text: string): string {
  return text.includes(INSERTED) ? text.replace(INSERTION, "") : text;
}

/** The last line but one of a module that has been rewritten. */
export const REWRITTEN = "//# rewritten for a live run";

/** Some steps in a row by the thread in one slot. */
export type Choice = readonly [slot: number, steps: number];

/** A byte of shared memory. A buffer has the same id in every run of one schedule. */
export interface Address {
  readonly buffer: number;
  readonly offset: number;
}

/** What decides a run's schedule, as far as that is ours to decide. */
export interface Order {
  readonly seed: number;
  /** About how many steps a run takes. */
  readonly horizon: number;
  /** The first steps, if they are to be those of an earlier run. */
  readonly choices: readonly Choice[];
}

export interface Plan extends Order {
  readonly allowIo: boolean;
  readonly findsRaces: boolean;
  /** If set, only a race on this byte counts, and each access to it is placed. */
  readonly watched?: Address;
  /** Steps are placed at the start of a run, and in the stretch that ends at this one. */
  readonly lastStep?: number;
}

/** A stack, innermost call first. Lines and columns count from 1. */
export type Frames = readonly (readonly [string, number, number])[];

/** The functions of `Atomics` that only read or write a word. */
export const WORD_OPS = [
  "load",
  "store",
  "add",
  "sub",
  "and",
  "or",
  "xor",
  "exchange",
  "compareExchange",
] as const;

/** The kinds of step. */
export const OPS = [
  ...WORD_OPS,
  "wait",
  "waitAsync",
  "notify",
  "wake",
  "spawn",
  "begin",
  "exit",
  "terminate",
  "post",
  "receive",
  "request",
  "grant",
  "release",
] as const;

export type Op = typeof OPS[number];

/** How a wait turns out. */
export const [NOT_EQUAL, TIMED_OUT, SLEEPS, WOKEN] = [0, 1, 2, 3];

/** The names of the kinds of view, in traces. */
export const VIEWS = [
  "byte",
  "int8",
  "uint8",
  "uint8clamped",
  "int16",
  "uint16",
  "float16",
  "int32",
  "uint32",
  "float32",
  "float64",
  "bigint64",
  "biguint64",
] as const;

/** An element of a buffer, counted from the buffer's start in elements of its kind. */
export interface Element {
  readonly buffer: number;
  /** An index of `VIEWS`. */
  readonly view: number;
  readonly index: number;
}

/** Threads are numbered from 0 in the order in which they start. */
export interface Step extends Element {
  /** Its place among all the steps of the run, from 0. */
  readonly number: number;
  readonly thread: number;
  readonly op: Op;
  /** The arguments. For a step between threads, the other thread and the step that it took. */
  readonly a: number;
  readonly b: number;
  /** What the element held before the step, or how a wait or a `notify` turned out. */
  readonly result: number;
  /** What the element holds after the step. */
  readonly after: number;
  /** The id of a `place` message, or 0. */
  readonly place: number;
}

export interface Access {
  readonly thread: number;
  readonly isWrite: boolean;
  readonly isAtomic: boolean;
  readonly place: number;
  /** How many steps came before it, if that is known. */
  readonly steps?: number;
}

/** How a run has gone so far. */
export interface History {
  readonly steps: number;
  readonly last: readonly Step[];
  readonly choices: readonly Choice[];
}

export interface Race {
  readonly address: Address;
  readonly element: Element;
  readonly earlier: Access;
  readonly later: Access;
  /** What else may have ordered the two. */
  readonly unseen?: string;
  readonly history: History;
}

/** What a thread is doing. */
export interface Doing {
  readonly kind: "runs" | "sleeps" | "awaits" | "listens" | "expects";
  /** The word that it waits on. */
  readonly element?: Element;
  /** What it awaits, or what it expects to come. */
  readonly what?: string;
  readonly place: number;
}

export type Message =
  /** Is answered with the `Plan`. */
  | { type: "hello" }
  /** Is answered with the rewritten text, or with `null` if `text` is needed. */
  | { type: "rewrite"; url: string; hash: string; text?: string }
  /** These two are for what the runtime cannot do itself. Each may be answered with `null`. */
  | { type: "resolve"; specifier: string; parent: string }
  | { type: "compile"; url: string; emitted?: string }
  /** The agent of the main thread is in place. */
  | { type: "ready" }
  | { type: "thread"; thread: number; name: string }
  | { type: "ended"; thread: number }
  | { type: "place"; id: number; frames: Frames }
  | { type: "doing"; thread: number; steps: number; doing: Doing }
  /** The program has made a large shared buffer, of this many bytes. */
  | { type: "memory"; bytes: number }
  /** The program has declared a test. */
  | { type: "tests" }
  | { type: "warning"; text: string }
  /** The run cannot go on, for this reason. */
  | { type: "refusal"; text: string; place: number }
  | { type: "race"; race: Race }
  | { type: "error"; thread: number; text: string; place: number }
  /** A worker has exited with a failure, and no `error` event has told its parent. */
  | { type: "unheard"; thread: number }
  /** No thread has had anything to come for so many turns of its event loop. */
  | { type: "quiet"; turns: number; history: History }
  | { type: "exit"; history: History; awaits: number };

/** The answer to `compile`. */
export interface Compiled {
  readonly format: "module" | "commonjs";
  readonly source: string;
}
