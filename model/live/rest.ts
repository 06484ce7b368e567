// Decides when a run is at rest: nothing can ever happen in it again. agent/rest.ts gives the evidence.

import type { Run, Told } from "./run.ts";

/**
 * At how many quiet turns the process must have been idle for a run to be at rest. A rest that
 * may be reported as a hang takes ten times as long as one that only ends the run.
 */
const [SHORT_REST, LONG_REST] = [3, 30];
/** In milliseconds. A process that has said nothing for this long has ended, or is blocked, if it is idle. */
const SILENCE = 2000;

export class RestWatcher {
  /** Whether a run has come to rest with threads that only listen, and no run has exited. */
  isRestUsual = false;
  readonly #quiet = new WeakMap<Run, { turns: number; idle: number }>();

  /** `areIdle` says whether all threads of some processes sleep. */
  constructor(readonly areIdle: (ids: number[]) => Promise<boolean>) {}

  /** Takes a process's report of quiet, and says whether the run is at rest. */
  hear(run: Run, { turns, history }: Told<"quiet">): boolean {
    const onlyListens = run.threads.every(({ doing, hasEnded }) =>
      hasEnded || doing?.kind === "listens"
    );
    // Any process but the checked file's own may wait to be given work, or to be killed.
    const isHeldUp = run.plan.process !== 0 &&
      (onlyListens ||
        run.processes.some((each) => each !== run && mayAct(each)));
    let quiet = this.#quiet.get(run);
    if (
      !quiet || isHeldUp || turns < quiet.turns ||
      history.steps !== run.history?.steps
    ) {
      this.#quiet.set(run, quiet = { turns: 0, idle: 0 });
    }
    run.history = history;
    // A thread that has begun to compute counts no more turns.
    if (turns === quiet.turns || isHeldUp) return false;
    const current = Object.assign(quiet, { turns });
    this.areIdle(run.processes.flatMap(({ ready }) => ready?.id ?? [])).then(
      (isIdle) => current.idle += Number(isIdle),
      () => {},
    );
    return quiet.idle >=
      (this.isRestUsual && onlyListens ? SHORT_REST : LONG_REST);
  }
}

/** Whether a process may do something of its own accord, and does not only wait for others. */
function mayAct({ threads }: Run): boolean {
  return threads.some(({ doing, heard = 0, hasEnded }) =>
    !hasEnded && Date.now() - heard < SILENCE &&
    (doing!.kind === "runs" || /time|module/.test(doing!.what ?? ""))
  );
}
