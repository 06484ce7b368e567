/**
 * The checker was given something that it cannot run: a bad option, file,
 * variant or schedule. The command exits with 2.
 *
 * @example
 * ```ts
 * import { InputError, verify } from "@mcs/lock/model";
 * import { assertRejects } from "@std/assert";
 *
 * await assertRejects(() => verify("textbook", { threads: 0 }), InputError);
 * ```
 */
export class InputError extends Error {
  /** Always `"InputError"`. */
  override readonly name: string = "InputError";
}

/** A reason why the checker cannot prove anything of the code: the verdict is `inconclusive`. */
export class Doubt extends Error {}

/** The checker has learnt that its table is wrong, and must start over with a new one. */
export class Restart extends Error {}

/** The text is sound, but has something that the instrumentation cannot express. */
export class Unsupported extends Error {
  constructor(what: string, readonly line?: number) {
    super(what);
  }
}

/** Time is up, or the caller has aborted. */
export class Interrupted extends Doubt {}

/** The code starts more workers than a state has room for, so the check must start over. */
export class Outgrown extends Error {}

/** The code needs a module that has not been read, so the check must read it and start over. */
export class Unread extends Error {
  constructor(
    readonly specifier: string,
    readonly from: string,
    readonly how: "import" | "require",
  ) {
    super(`${specifier} has not been read`);
  }
}

/**
 * The program does something that the locks' contract lacks, so the check must start over with
 * their code.
 */
export class BeyondContract extends Error {}

export function isStartingOver(thrown: unknown): boolean {
  return [Restart, Outgrown, Unread, BeyondContract].some((Kind) =>
    thrown instanceof Kind
  );
}

/** Whether something that was thrown is the checker's own, and no doing of the code's. */
export function isOurs(thrown: unknown): boolean {
  return isStartingOver(thrown) ||
    [Doubt, InputError, Unsupported].some((Kind) => thrown instanceof Kind);
}

/** One line about anything that user code can throw. */
export function describeThrown(thrown: unknown): string {
  try {
    return String(thrown).trim();
  } catch {
    return "a value that cannot be printed";
  }
}
