// What the checker and a live run say to each other.
//
// A run is a child process and those that it starts, in each thread of which the agent is loaded before the program. The
// two talk through the files of a temporary folder, as every thread on every runtime can use
// those without turning its event loop, and the program's own streams stay its own.

import { Buffer } from "node:buffer";
import type { StackFrame } from "../core/lines.ts";
import type { Choice, Order } from "../core/live_schedule.ts";

/** The files of that folder. The checker writes these, and a file for each answer. */
export const [PRELOAD, AGENT, BUNDLE, PLAN] = [
  "preload.cjs",
  "agent.cjs",
  "bundle.js",
  "plan.json",
];

/** Every process that a run starts has this variable, by which it can be found and killed. */
export const MARKER = "MCS_LIVE_RUN";

/** A process that the program starts finds in this variable a name for that start. */
export const STARTED_AS = "MCS_LIVE_START";

/** What a process that may not use the folder prints, since it has no other way to say so. */
export const UNFOLLOWED =
  "mcs: this Deno process is not followed, as it may not read and write ";

/** The packages of test runners and of what starts them. Their races and events are not the user's. */
const RUNNERS =
  /[\\/]node_modules[\\/](?:@(?:jest|vitest|tapjs|babel)[\\/].|(?:jest|vitest)(?:-[\w-]+)?[\\/]|(?:vite|vite-node|mocha|tap|ava|npm|tsx|ts-node|tinypool|workerpool)[\\/])/;

export function isOfRunner(file: string): boolean {
  return RUNNERS.test(file);
}

/** How many threads may be alive at once. */
export const MAX_THREADS = 255;

/** The global through which rewritten code calls the agent. */
export const HOOKS = "$mcs";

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

/** A line at the end of a module that has been rewritten. */
export const REWRITTEN = "//# rewritten for a live run";

/** The comment that carries a source map within the code. */
export function inlineMap(map: string): string {
  const data = Buffer.from(map).toString("base64");
  return `//# sourceMappingURL=data:application/json;base64,${data}`;
}

/** A byte of shared memory. A buffer has the same id in every run of one schedule. */
export interface Address {
  readonly buffer: number;
  readonly offset: number;
}

export interface Plan extends Order {
  /** In a control run the agent only forbids I/O. An unordered run has all but the scheduler. */
  readonly role: "ordered" | "unordered" | "control";
  readonly allowIo: boolean;
  /** Shadow memory has no room for lines, so to tell races apart costs time and memory. */
  readonly races: "none" | "first" | "all";
  readonly meeting?: Meeting;
  /** If the seed is to pick the delays: the events that earlier runs have had, by id. */
  readonly events?: Readonly<Record<string, Way>>;
  /** Steps are placed at the start of a run, and in the stretch that ends at this one. */
  readonly lastStep?: number;
}

/** What the file `PLAN` holds. */
export interface Instructions extends Plan {
  /** Whether a command is run, and no file is checked. */
  readonly isCommand: boolean;
  /** The file to which the agent appends its messages: a line each, with the key of its process. */
  readonly messages: string;
  /** On Node: the flags that load the agent and forbid I/O. */
  readonly flags: readonly string[];
  /** On Node: the flags that the program would have had in a plain run. */
  readonly execArgv: readonly string[];
}

/** Asks a run to hold a thread at an access to a byte until another thread comes to that byte. */
export interface Meeting {
  readonly address: Address;
  /** The accesses at which to hold. */
  readonly targets: readonly Target[];
  /** For how many milliseconds. */
  readonly hold: number;
  /** If other races on the byte are known: the lines, as `file:line`, of the plain accesses that count. */
  readonly lines?: readonly string[];
}

/** An access matches if it agrees with each field that is given. */
export interface Target
  extends Partial<Pick<Access, "thread" | "time" | "ordinal">> {
  readonly isWrite: boolean;
  readonly isAtomic: boolean;
  /** The line and column of the innermost frame. Its file may have another name in each run, as a blob has. */
  readonly position?: readonly [line: number, column: number];
}

/** A stack, innermost call first. */
export type Frames = readonly StackFrame[];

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
  /** What the thread's own clock showed. */
  readonly time: number;
  /** In a run with a `meeting`: how many steps of all threads came before it. */
  readonly steps?: number;
  /** In such a run: how many accesses of its kind the thread had made to the byte, with this. */
  readonly ordinal?: number;
}

/** How a run has gone so far. */
export interface History {
  readonly steps: number;
  readonly last: readonly Step[];
  readonly choices: readonly Choice[];
  /** How many accesses to shared memory have been checked. */
  readonly accesses: number;
}

/** Two accesses that the clocks do not order. */
export interface Race {
  readonly address: Address;
  readonly element: Element;
  readonly earlier: Access;
  readonly later: Access;
  /** Whether the later access has come while the thread of the earlier one was held at it. */
  readonly hasMet?: boolean;
  /** If it has come only after that hold: how many milliseconds after. */
  readonly lateBy?: number;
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
  /** The places of the `await`s within functions at which it is suspended. */
  readonly awaits?: readonly number[];
  /** The test that has begun and not ended. */
  readonly test?: Test;
}

export interface Test {
  readonly name: string;
  readonly place: number;
  /** Its file, where a runner shows that and no line. */
  readonly file?: string;
}

/** The ways to delay an event: its end, its start, the reading of a socket, the thread that sets a timer, or the timer. */
export const WAYS = ["end", "start", "socket", "stall", "timer"] as const;
export type Way = typeof WAYS[number];

export interface AsyncCall {
  /** As in `readFile`. */
  readonly call: string;
  readonly place: number;
}

/** What the agent asks about code. The last two are for what the runtime cannot do itself. */
export type Question =
  /** Is answered with a `Rewritten`. A script has no top level of its own for variables. */
  | {
    type: "rewrite";
    url: string;
    text: string;
    isScript: boolean;
    isDeno: boolean;
  }
  /** Is answered with a URL, or `null`. */
  | { type: "resolve"; specifier: string; parent: string }
  /** Is answered with a `Compiled`, or `null`. `text` is given if no file has it. */
  | { type: "compile"; url: string; text?: string; emitted?: string };

export interface Rewritten {
  readonly text: string;
  /** Tells this text from others of the same file. */
  readonly key: string;
  /** Why it is the text as it was, if it is. */
  readonly fault?: string;
}

export interface Compiled {
  readonly format: "module" | "commonjs";
  readonly source: string;
}

export type Message =
  /** The checker writes the answer to a file of this name, where later runs find it too. */
  | { type: "question"; file: string; question: Question }
  /** The agent of the main thread is in place. `start` is from the variable `STARTED_AS`. */
  | { type: "ready"; id: number; runtime: string; start?: string }
  /** The program starts a process. Unless that comes to be `ready`, it was not followed. */
  | { type: "process"; start: string; name: string }
  /** The main thread's modules have been loaded, and begin to run. */
  | { type: "begun" }
  | { type: "thread"; thread: number; name: string }
  | { type: "ended"; thread: number }
  /** `isMapped` says that the frames have been through their files' source maps. If not, `texts` names the text that each is in. */
  | {
    type: "place";
    id: number;
    frames: Frames;
    isMapped: boolean;
    texts: (string | null)[];
  }
  | { type: "doing"; thread: number; steps: number; doing: Doing }
  /** The main thread awaits in a module's top level, or with no place has got past all of it. */
  | { type: "top level"; place?: number }
  /** The program has made its first shared buffer, or a large one, of this many bytes. */
  | { type: "memory"; bytes: number }
  /** The program has made the buffer of the plan's `meeting`. */
  | { type: "made"; place: number }
  /** The program has declared a test. */
  | { type: "tests" }
  /** The test that is running now, if any. */
  | { type: "test"; test?: Test }
  /** An event could be delayed, or has been. */
  | { type: "event"; id: string; way: Way; delay?: number; event?: AsyncCall }
  /** This call has ended while that event was delayed, or else has been overtaken by it. */
  | { type: "passed"; id: string; by: AsyncCall; isOvertaken?: boolean }
  | { type: "failed test"; test: Test; text: string; place: number }
  /** What the agent cannot see, as an assumption. Some matter only if threads share memory. */
  | { type: "blind spot"; text: string; needsSharing: boolean }
  /** The run cannot go on, for this reason. */
  | { type: "refusal"; text: string; place: number }
  | { type: "race"; race: Race }
  | {
    type: "error";
    thread: number;
    text: string;
    place: number;
    /** As in `ERR_MODULE_NOT_FOUND`. */
    code?: string;
  }
  /** A worker has exited with a failure, and no `error` event has told its parent. */
  | { type: "unheard"; thread: number }
  /** No thread has had anything to come for so many turns of its event loop. */
  | { type: "quiet"; turns: number; history: History }
  /** `stuck` is what the main thread still waited for when its event loop ran out of work. */
  | { type: "exit"; history: History; stuck?: Doing };
