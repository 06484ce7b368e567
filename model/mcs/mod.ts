// Start here: the MCS lock as small steps. Read queue.ts for its words, lock.ts and unlock.ts for
// the textbook lock, then the unlocks in broken/ and correct/, and rivals.ts for the locks that it
// is compared with. This folder imports only core/ and the locks.
//
// Below are the locks that can be checked by name. A name only picks the code: every verdict
// comes from running it.

import type { Variant } from "./context.ts";
import { type Rival, tas, tatas, ticket } from "./rivals.ts";
import { SHIPPED } from "./shipped.ts";
import * as checkThenClear from "./broken/check_then_clear.ts";
import * as clearThenGrant from "./broken/clear_then_grant.ts";
import * as noWaitForLink from "./broken/no_wait_for_link.ts";
import * as parkNotifyFirst from "./broken/park_notify_first.ts";
import * as parkTextbook from "./correct/park_textbook.ts";
import * as rawLoop from "./correct/raw_loop.ts";
import * as swapOnly from "./broken/swap_only.ts";
import * as textbook from "./unlock.ts";
import * as touchAfterGrant from "./broken/touch_after_grant.ts";

export interface Entry {
  readonly teaches: string;
  /** Its exports, or the URL of a harness. */
  readonly code: object | string;
  readonly isRival?: boolean;
}

function variant(code: Variant, teaches: string): Entry {
  return { teaches, code };
}

function rival(code: Rival, teaches: string): Entry {
  return { teaches, code, isRival: true };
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
  "tas": rival(tas, "Unfair: test-and-set goes to whoever tries next."),
  "tatas": rival(tatas, "Unfair: reading first saves traffic, not order."),
  "ticket": rival(ticket, "Correct and fair, but all watch one word."),
}));
