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

/** A file that was plainly meant as a variant, so that there is no point in waiting for its live runs. */
export class NoProgram extends InputError {}

/** A reason why the checker cannot prove anything of the code: the verdict is `inconclusive`. */
export class Doubt extends Error {}

/** What a check turns out to lack. */
export type Lack =
  /** What has been learnt of the code makes the table wrong. */
  | { readonly lacks: "table" }
  /** The code starts more workers than a state has room for. */
  | { readonly lacks: "threads" }
  /** It shares a buffer whose views are not watched. */
  | { readonly lacks: "watched views" }
  /** It starts a worker, and a timer has passed another, as it may only in a program with none. */
  | { readonly lacks: "ordered timers" }
  /** The program does something that the locks' contract does not cover. */
  | { readonly lacks: "lock code"; readonly why: string }
  /** The code imports a module that has not been read. */
  | {
    readonly lacks: "module";
    readonly specifier: string;
    readonly from: string;
    readonly how: "import" | "require";
  };

/** The check must begin again, once load/start_over.ts has provided what it lacks. */
export class StartOver extends Error {
  constructor(readonly lack: Lack = { lacks: "table" }) {
    super(`The check must start over for its ${lack.lacks}`);
  }
}

/** The text is sound, but has something that the instrumentation cannot express. */
export class Unsupported extends Error {
  constructor(what: string, readonly line?: number) {
    super(what);
  }
}

/** Time is up, or the caller has aborted. */
export class Interrupted extends Doubt {}

/** Whether something that was thrown is the checker's own, and no doing of the code's. */
export function isOurs(thrown: unknown): boolean {
  return [StartOver, Doubt, InputError, Unsupported].some((Kind) =>
    thrown instanceof Kind
  );
}

/** One line about anything that user code can throw. */
export function describeThrown(thrown: unknown): string {
  try {
    return String(thrown).trim();
  } catch {
    return "a value that cannot be printed";
  }
}

export function integer(
  name: string,
  value: number,
  least: number,
  most: number,
): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new InputError(
    `${name} must be an integer from ${least} to ${most}, got ${String(value)}`,
  );
}

export function choice<T>(name: string, value: T, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new InputError(
    `${name} must be one of ${choices.join(", ")}; got "${String(value)}"`,
  );
}
