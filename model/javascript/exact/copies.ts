// Copies of the code that are ready to run a thread. One that has a checkpoint serves every replay
// that opens as it did.

import { describeThrown, Doubt, InputError, isOurs } from "../../errors.ts";
import type { Move, Script } from "../../core/table.ts";
import type { Scenario } from "../mod.ts";
import { userCodeEnds, userCodeStarts } from "../heartbeat.ts";
import { Checkpoint } from "./checkpoint.ts";
import type { ExactCode } from "./code.ts";
import type { Atoms } from "./fingerprint.ts";
import type { Sandbox } from "./sandbox.ts";

export interface Prepared {
  readonly sandbox: Sandbox;
  /** The moves that it has made before its checkpoint. A harness's thread makes none. */
  readonly opening: Move[];
  run(): unknown;
}

/** How many checkpoints to keep of one thread, as each is a whole copy of the code. */
const MAX_OPENINGS = 8;

export class Copies {
  /** By thread, and then by the key of the opening. One that has no checkpoint is not tried again. */
  readonly #kept: Map<string, Prepared | undefined>[] = [];

  constructor(
    readonly code: ExactCode,
    readonly subject: Scenario,
    readonly atoms: Atoms,
  ) {}

  /** A thread's copy as it was at a checkpoint, or else a new one, and the rest of the script. */
  resume(thread: number, script: Script): [Prepared, Script] {
    const [{ moves = [] } = {}, ...rest] = script;
    for (const [key, kept] of this.#kept[thread] ??= new Map()) {
      const length = kept?.opening.length;
      if (!kept || keyOf(moves.slice(0, length)) !== key) continue;
      if (!kept.sandbox.checkpoint!.restore()) break;
      this.code.host.current = kept.sandbox;
      return [kept, [{ moves: moves.slice(length), times: 1 }, ...rest]];
    }
    return [this.prepare(thread, false), script];
  }

  /** A new copy. That of a witness takes no checkpoint. */
  prepare(thread: number, isWitness: boolean): Prepared {
    const { code } = this;
    const sandbox = code.begin(thread + 1);
    const keep = (roots: unknown[]) =>
      isWitness || this.#keep(thread, prepared, roots);
    const fromFile = () => {
      if (!sandbox.checkpoint) {
        sandbox.part("lifetime").prepare();
        keep([]);
      }
      return sandbox.part("lifetime").run();
    };
    const prepared: Prepared = { sandbox, opening: [], run: fromFile };
    if (code.simulation.startsFromEntry(thread)) return prepared;

    userCodeStarts();
    try {
      const copy = code.copyIn(sandbox, isWitness);
      const [run, roots] = code.routineIn(
        sandbox,
        ...this.subject.start(copy, thread + 1),
      );
      code.simulation.rethrow();
      prepared.run = run;
      keep(roots);
      return prepared;
    } catch (thrown) {
      sandbox.close();
      code.simulation.rethrow();
      if (isOurs(thrown) && !(thrown instanceof InputError)) throw thrown;
      throw new Doubt(
        `Thread ${thread + 1} fails to load the code and set it up: ${
          describeThrown(thrown)
        }`,
      );
    } finally {
      userCodeEnds();
    }
  }

  /** Takes a checkpoint, unless a step before it depends on other threads. */
  #keep(thread: number, prepared: Prepared, roots: unknown[]): void {
    const { sandbox, sandbox: { log: { tallies } }, opening } = prepared;
    if (opening.some(({ op }) => op.kind !== "start" && op.kind !== "random")) {
      return;
    }
    const [all, key] = [this.#kept[thread], keyOf(opening)];
    if (all.has(key) ? !all.get(key) : all.size >= MAX_OPENINGS) return;
    // Looking at the variables is no use of their counters.
    sandbox.log.tallies = undefined;
    sandbox.checkpoint = Checkpoint.take(sandbox, this.atoms, roots);
    sandbox.log.tallies = tallies;
    all.set(key, sandbox.checkpoint && prepared);
  }
}

export function keyOf(opening: readonly Move[]): string {
  return opening.map(({ op, result, shortcut }) =>
    `${op.kind} ${result} ${shortcut?.to}`
  ).join();
}
