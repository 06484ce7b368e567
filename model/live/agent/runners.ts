// The tests of jest, vitest and mocha: which one runs, and which fail. Each runner keeps that in a
// place of its own, which it does not document. Where one has moved, a report only lacks the name.

import { describeThrown } from "../../errors.ts";
import { inlineMap, isOfRunner, type Test } from "../protocol.ts";
import { tell } from "./channel.ts";
import { before } from "./natives.ts";
import { pathOf, placeOfThrown } from "./places.ts";
import { isRoot, start } from "./tables.ts";
import { EventEmitter } from "node:events";
import { existsSync, realpathSync } from "node:fs";
import { isAbsolute } from "node:path";
import process from "node:process";

/**
 * Whether this thread is a runner's, or npm's, and has not come to any code of the user's. What it
 * loads until then is the runner's own: that is not rewritten, and its events are not delayed.
 */
export let isInRunner: boolean = start.isInRunner ??
  (!isRoot && isOfRunner(mainFile()));

function mainFile(): string {
  const [, file = ""] = process.argv;
  return existsSync(file) ? realpathSync(file) : file;
}

/** Call it for each module or script that is compiled. Returns whether that is the runner's own. */
export function isRunnersCode(url: string): boolean {
  const file = pathOf(url);
  return isInRunner &&= !isAbsolute(file) || file.includes("node_modules");
}

let running: Test | undefined;
const followed = new WeakSet<object>();

export function testOfRunner(): Test | undefined {
  return running;
}

export function tellFailure(test: Test, thrown: unknown): void {
  const place = placeOfThrown(thrown) || test.place;
  tell({ type: "failed test", test, text: describeThrown(thrown), place });
}

function isNew(state: unknown): boolean {
  return Object(state) === state && !followed.has(state!) &&
    Boolean(followed.add(state!));
}

interface JestEvent {
  readonly name: string;
  readonly test: { name: string; errors: unknown[] };
}

interface VitestTask {
  readonly name: string;
  readonly type: string;
  readonly file?: { filepath: string };
  readonly result?: {
    state: string;
    errors?: { name: string; message: string; stack?: string }[];
  };
}

/** Where vitest keeps the modules that it has compiled. */
let vitestModules:
  | { getModuleById(id: string): { meta?: { sourceMap?: string } } | undefined }
  | undefined;

/** From version 5.1, vitest keeps a module's source map beside its code. This puts the map into the code. */
export function withRunnersMap(code: unknown, name: string): unknown {
  const map = vitestModules?.getModuleById(name)?.meta?.sourceMap;
  if (typeof code !== "string" || typeof map !== "string") return code;
  return `${code}\n${inlineMap(map)}`;
}

/** Call it as code is compiled for a realm. By then its runner has set itself up. */
export function followRunners(realm: object): void {
  const read = (key: PropertyKey) =>
    Object.getOwnPropertyDescriptor(realm, key)?.value;
  const handlers = read(Symbol.for("EVENT_HANDLERS"));
  if (isNew(handlers)) {
    handlers.push(({ name, test }: JestEvent) => {
      const file = read(Symbol.for("$$jest-matchers-object"))?.state?.testPath;
      if (name === "test_start") running = { name: test.name, file, place: 0 };
      if (name !== "test_done") return;
      if (running && test.errors.length > 0) {
        tellFailure(running, test.errors.flat()[0]);
      }
      running = undefined;
    });
  }
  const worker = read("__vitest_worker__");
  if (!isNew(worker)) return;
  vitestModules = worker.evaluatedModules;
  let current: VitestTask | undefined = worker.current;
  const set = (task: VitestTask | undefined) => {
    const [error] = current !== task && current?.result?.state === "fail" &&
        current.result.errors || [];
    if (running && error) {
      tellFailure(running, {
        stack: error.stack,
        toString: () => `${error.name}: ${error.message}`,
      });
    }
    current = task;
    running = task?.type === "test"
      ? { name: task.name, file: task.file?.filepath, place: 0 }
      : undefined;
  };
  Object.defineProperty(worker, "current", {
    get: () => current,
    set,
    enumerable: true,
    configurable: true,
  });
}

/** Mocha's runner is an emitter, in its own process and in those of `--parallel`. */
export function followMocha(): void {
  if (!/[\\/]mocha[\\/]/.test(mainFile())) return;
  before<object>(
    EventEmitter.prototype,
    "emit",
    (emitter, [type, given, error]) => {
      if (emitter.constructor?.name !== "Runner") return;
      const { title: name, file } = Object(given);
      if (type === "test") running = { name, file, place: 0 };
      if (type === "fail") tellFailure({ name, file, place: 0 }, error);
      if (type === "test end") running = undefined;
    },
  );
}
