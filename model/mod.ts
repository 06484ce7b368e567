/**
 * A model checker for locks and other `Atomics` code, and a cache model that
 * shows why an MCS lock scales.
 *
 * @example
 * ```ts
 * import { assertVerified } from "@mcs/lock/model";
 *
 * await assertVerified({
 *   unlock({ tail, me, node }) {
 *     if (tail.compareExchange(me.id, 0) === me.id) return;
 *     node(me.next.spinUntil((id) => id !== 0)).owner.store(1);
 *   },
 * });
 * ```
 *
 * @module
 */

export {
  assertPasses,
  assertVerified,
  type Subject,
  verify,
} from "./verify.ts";
export type { VerifyOptions } from "./options.ts";
export { InputError } from "./errors.ts";

export type {
  Cell,
  Context,
  Locker,
  QueueNode,
  Variant,
} from "./mcs/context.ts";
export type { Harness } from "./load/subjects/harness.ts";

export { type FormatOptions, formatReport } from "./report/text.ts";
export { renderHtml } from "./report/html.ts";
export type {
  Activity,
  CellValue,
  Covered,
  Delayed,
  Inconclusive,
  Passed,
  RacingAccess,
  Report,
  RunFailure,
  Summary,
  TraceStep,
  Verified,
  Violated,
  Waiter,
} from "./report/mod.ts";
export type { FoldedLoop } from "./core/wording.ts";
export type {
  Property,
  Size,
  SubjectKind as ProgramKind,
} from "./core/system.ts";
export type { SourceLine } from "./core/lines.ts";
export type { Reduction } from "./search/search.ts";

export {
  type CacheOptions,
  type CacheReport,
  cacheTraffic,
  type Traffic,
} from "./cache/mod.ts";
export { type WorstCase, worstCase } from "./cache/worst_case.ts";
export type { LockName } from "./cache/tables.ts";
export { plotTraffic } from "./cache/plot.ts";
