import type { Harness } from "./load/subjects/harness.ts";
import type { Variant } from "./mcs/context.ts";
import type { VerifyOptions } from "./options.ts";
import type { Passed, Report, Verified } from "./report/mod.ts";
import { formatReport } from "./report/text.ts";

/**
 * What to check: a name from the catalogue, the path or URL of a program, a
 * harness or a variant, or the exports themselves. Exports are proved exactly only if their
 * functions close over nothing, so prefer a file.
 */
export type Subject = string | URL | Variant | Harness;

/**
 * Searches the schedules of a program, a harness or a variant for a broken property.
 *
 * @throws {InputError} If an option is bad, or the code cannot be run.
 *
 * @example
 * ```ts
 * import { verify } from "@mcs/lock/model";
 * import { assertEquals } from "@std/assert";
 *
 * const report = await verify({
 *   unlock({ tail }) {
 *     tail.store(0); // Forgets whoever is queued.
 *   },
 * });
 * assertEquals(report.verdict, "violated");
 * ```
 */
export async function verify(
  subject: Subject = "textbook",
  options: VerifyOptions = {},
): Promise<Report> {
  // Imported late, so that a program which only prints a report loads no engine.
  const { checkSubject } = await import("./load/mod.ts");
  const { portable } = await import("./report/portable.ts");
  return portable(await checkSubject(subject, options));
}

/**
 * Like {@linkcode verify}, but rejects with the readable report unless the
 * verdict is `verified`. It is all that a test needs.
 *
 * @example
 * ```ts
 * import { assertVerified } from "@mcs/lock/model";
 * import { assertRejects } from "@std/assert";
 *
 * await assertVerified("textbook");
 * await assertRejects(() => assertVerified("swap-only"), Error, "fifo");
 * ```
 */
export async function assertVerified(
  subject: Subject,
  options: VerifyOptions = {},
): Promise<Verified> {
  const report = await verify(subject, options);
  if (report.verdict === "verified") return report;
  throw new Error(formatReport(report));
}

/**
 * Like {@linkcode assertVerified}, but `passed` will do. With `mode: "live"` it is a race
 * detector for a program of any size.
 *
 * @example
 * ```ts
 * import { assertPasses } from "@mcs/lock/model";
 *
 * await assertPasses("textbook", { mode: "random", threads: 20, runs: 10 });
 * ```
 */
export async function assertPasses(
  subject: Subject,
  options: VerifyOptions = {},
): Promise<Verified | Passed> {
  const report = await verify(subject, options);
  if (report.verdict === "verified" || report.verdict === "passed") {
    return report;
  }
  throw new Error(formatReport(report));
}
