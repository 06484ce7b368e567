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

/** A reason why the checker cannot vouch for the code: the verdict is `inconclusive`. */
export class Doubt extends Error {}

/** The checker has learnt that its table is wrong, and must start over with a new one. */
export class Restart extends Error {}

/** One line about anything that user code can throw. */
export function describeThrown(thrown: unknown): string {
  try {
    return String(thrown).trim();
  } catch {
    return "a value that cannot be printed";
  }
}
