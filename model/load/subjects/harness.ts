// Turns a harness, real code that calls `Atomics`, into a subject.

import { place } from "../../core/lines.ts";
import type { Property, Size, System } from "../../core/system.ts";
import { describeThrown, Doubt, InputError, isOurs } from "../../errors.ts";
import { ELEMENTS } from "../../host/memory/element.ts";
import { targetOf } from "../../host/memory/views.ts";
import { pack, type Packed, unpack } from "../../host/ports/clone.ts";
import type { Simulation } from "../../host/simulation.ts";
import type { Code, Copy, Scenario } from "../../javascript/mod.ts";
import { lineOfThrow } from "../../javascript/stack.ts";
import type { Locker } from "../../mcs/context.ts";
import { acquisitions, finishing, marksOf } from "./acquisitions.ts";
import { defers } from "./variant.ts";

/**
 * Real `Atomics` code to check: the exports of a harness file. It has `attach` or
 * `run`. `Shared` is what `setup` returns.
 */
// deno-lint-ignore no-explicit-any
export interface Harness<Shared = any> {
  /** Makes the shared memory, and returns what a program would post to its workers. */
  setup(size: Size): Shared;
  /** For a lock: runs first on each thread. The ids count from 1. */
  attach?(shared: Shared, id: number): Locker | PromiseLike<Locker>;
  /** For anything else: all that a thread does. A throw breaks `assertion`. */
  run?(shared: Shared, id: number): unknown;
  /**
   * Sees each final state, and what each `run` returned, thread 1's first. A throw or
   * a `false` breaks `assertion`.
   */
  // deno-lint-ignore no-explicit-any
  check?(shared: Shared, results: any[]): unknown;
  /** With `crashes`: runs on a supervisor thread, at any time after thread `id` has died. */
  recover?(shared: Shared, id: number): unknown;
  /** Whether to check `fifo` too. */
  readonly fair?: boolean;
  /** Whether threads call `attach` before every round. */
  readonly reattach?: boolean;
  /** Whether to drop `data-race`, and assume that plain accesses are atomic. */
  readonly allowRaces?: boolean;
  /** Names for the trace, by a word's index in a view of the whole first buffer. */
  readonly names?: Readonly<Record<number, string>>;
}

export function harnessScenario(code: Code, first: Copy): Scenario {
  const { simulation, simulation: { scale } } = code;
  const harness = first.exports as Harness;
  validate(harness);
  const posted = share(simulation, setUp(simulation, first, scale));
  simulation.shared.names = { ...harness.names };
  /** What a copy is posted. */
  const receive = (copy: Copy) => {
    if (copy.fresh) setUp(simulation, copy, scale);
    return unpack(simulation, posted);
  };

  const marks = marksOf(code, {
    unfinished: (name, isPromise) =>
      isPromise ? undefined : new Doubt(
        `${name}() is a generator, and returns before it has done anything`,
      ),
    badLocker: new InputError(
      "attach() must return an object with lock() and unlock()",
    ),
  });
  const reattach = harness.reattach ?? false;
  return {
    system: {
      ...simulation.commons,
      ...sharedMemoryOf(simulation),
      kind: harness.run ? "run" : "lock",
      supervised: harness.recover !== undefined,
      properties: propertiesOf(harness),
      check: harness.check &&
        ((peek, results) =>
          code.use(
            (copy) => judge(simulation, copy, receive(copy), peek, results),
            true,
          )),
    },
    forgets: reattach,
    start(copy, id) {
      const { exports } = copy;
      const shared = receive(copy);
      if (id > scale.threads) {
        return [finishing, [marks, exports, "recover", [
          shared,
          id - scale.threads,
        ]]];
      }
      return exports.run
        ? [finishing, [marks, exports, "run", [shared, id]]]
        : [acquisitions, [
          marks,
          copy.bring(finishing),
          exports,
          [shared, id],
          reattach,
          copy.linger(),
        ]];
    },
  };
}

export function sharedMemoryOf(
  { shared }: Simulation,
): Pick<System, "bytes" | "nameAt" | "nameOfRegion"> {
  return {
    bytes: shared.bytes,
    nameOfRegion: (address, noun) => shared.nameOfRegion(address, noun),
    nameAt: (address, type) => shared.nameOf(address, ELEMENTS.get(type)!),
  };
}

function propertiesOf({ attach, fair, allowRaces }: Harness): Property[] {
  const wanted: [Property, unknown][] = [
    ["mutual-exclusion", attach],
    ["fifo", fair],
    ["lost-wakeup", true],
    ["assertion", true],
    ["data-race", !allowRaces],
  ];
  return wanted.filter(([, applies]) => applies).map(([property]) => property);
}

function validate(harness: Harness): void {
  for (const name of ["setup", "attach", "run", "check", "recover"] as const) {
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
  if (typeof (harness.allowRaces ?? false) !== "boolean") {
    throw new InputError(`The export "allowRaces" must be true or false`);
  }
  if (defers(harness.setup)) {
    throw new InputError("setup() must not be async; use a top-level await");
  }
}

/** Every copy runs it, with the same random numbers, so that all are left alike. */
function setUp(
  simulation: Simulation,
  copy: Copy,
  { threads, rounds }: Size,
): unknown {
  simulation.seed(-1);
  simulation.sharing = true;
  try {
    const tasks = copy.countTasks();
    const result = copy.call(copy.exports.setup, [{ threads, rounds }]);
    if (copy.countTasks() <= tasks) return result;
    throw new Doubt(
      "setup() leaves a timer or a waitAsync pending, but no thread runs its event loop; move that into run(), or check the code as a program",
    );
  } catch (thrown) {
    if (isOurs(thrown)) throw thrown;
    throw new InputError(`setup() threw${describe(thrown)}`);
  } finally {
    simulation.sharing = false;
  }
}

/** Takes what the first `setup` returned as a message, and fixes the shared memory. */
function share(simulation: Simulation, result: unknown): Packed {
  const { shared } = simulation;
  let posted: Packed;
  try {
    posted = pack(simulation, result, {
      share(buffer, path) {
        simulation.own.delete(buffer);
        const space = shared.spaceOf(buffer) ?? shared.add(buffer);
        space.label = path;
        shared.named ??= space;
        return space.number;
      },
    });
  } catch (thrown) {
    if (isOurs(thrown)) throw thrown;
    throw new InputError(
      `setup() must return something that can be posted to a worker: ${
        describeThrown(thrown)
      }`,
    );
  }
  shared.named ??= shared.spaces[0];
  const isMemory = result instanceof ArrayBuffer ||
    ArrayBuffer.isView(targetOf(result));
  if (!shared.named && (isMemory || result === undefined)) {
    const kind = Object.prototype.toString.call(result).slice(8, -1);
    throw new InputError(
      `setup() must return a SharedArrayBuffer, or something that holds one, got ${kind}`,
    );
  }
  shared.seal();
  return posted;
}

function judge(
  simulation: Simulation,
  copy: Copy,
  shared: unknown,
  ...[peek, results]: Parameters<NonNullable<System["check"]>>
): string | undefined {
  let verdict: unknown;
  simulation.shared.show(peek);
  try {
    const received = results.map((result) =>
      result === undefined ? result : unpack(simulation, result as Packed)
    );
    verdict = copy.call(copy.exports.check, [shared, received]);
  } catch (thrown) {
    if (isOurs(thrown)) throw thrown;
    return `check() throws${describe(thrown)}`;
  } finally {
    simulation.shared.show();
  }
  if (
    defers(copy.exports.check) ||
    typeof (verdict as PromiseLike<unknown>)?.then === "function"
  ) {
    throw new Doubt("check() is async or a generator, and must be neither");
  }
  return verdict === false ? "check() returns false" : undefined;
}

function describe(thrown: unknown): string {
  return `${place(lineOfThrow(thrown))}: ${describeThrown(thrown)}`;
}
