// The locks that can be checked by name. A name only picks the code: every
// verdict comes from running it.

import { SHIPPED } from "./shipped.ts";
import type { Variant } from "./context.ts";
import type { Model } from "./model.ts";
import { tas, tatas, ticket } from "./rivals.ts";
import * as checkThenClear from "./variants/check_then_clear.ts";
import * as clearThenGrant from "./variants/clear_then_grant.ts";
import * as noWaitForLink from "./variants/no_wait_for_link.ts";
import * as parkNotifyFirst from "./variants/park_notify_first.ts";
import * as parkTextbook from "./variants/park_textbook.ts";
import * as rawLoop from "./variants/raw_loop.ts";
import * as swapOnly from "./variants/swap_only.ts";
import * as textbook from "./variants/textbook.ts";
import * as touchAfterGrant from "./variants/touch_after_grant.ts";

export interface Entry {
  readonly teaches: string;
  /** Its exports, or the URL of a harness. */
  readonly code: object | string;
  readonly isModel?: boolean;
}

function variant(code: Variant, teaches: string): Entry {
  return { teaches, code };
}

function model(code: Model, teaches: string): Entry {
  return { teaches, code, isModel: true };
}

export const CATALOGUE: ReadonlyMap<string, Entry> = new Map(Object.entries({
  "textbook": variant(
    textbook,
    "Correct: compare-and-swap the tail, or wait for the link.",
  ),
  "park-textbook": variant(
    parkTextbook,
    "Correct with sleeping waiters: grant first, then wake.",
  ),
  "raw-loop": variant(
    rawLoop,
    "Correct: a plain while loop does as well as spinUntil.",
  ),
  "shipped": {
    code: SHIPPED,
    teaches: "Correct: McsLock itself, whose unlock never waits.",
  },
  "no-wait-for-link": variant(
    noWaitForLink,
    "Broken: a successor can be queued but not linked yet.",
  ),
  "check-then-clear": variant(
    checkThenClear,
    "Broken: a thread can arrive between a load and a store.",
  ),
  "clear-then-grant": variant(
    clearThenGrant,
    "Broken: an empty tail lets a newcomer in beside the heir.",
  ),
  "swap-only": variant(
    swapOnly,
    "Unfair: without compare-and-swap, exclusion holds, FIFO not.",
  ),
  "park-notify-first": variant(
    parkNotifyFirst,
    "Broken: a waiter woken before its grant sleeps again.",
  ),
  "touch-after-grant": variant(
    touchAfterGrant,
    "Broken: after the grant, the successor's node may be gone.",
  ),
  "tas": model(tas, "Unfair: test-and-set goes to whoever tries next."),
  "tatas": model(tatas, "Unfair: reading first saves traffic, not order."),
  "ticket": model(ticket, "Correct and fair, but all watch one word."),
}));
