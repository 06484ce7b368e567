// The contract of `Condition`. Waits are notified oldest first, and those that have been
// notified go for the lock one by one.

import { NOBODY } from "./lock.ts";
import type { Answer, Region, Request, Transition } from "./request.ts";

export interface ConditionState {
  /** Oldest first. One that is notified stays until it has the lock again. */
  readonly waits: readonly Wait[];
  /** The region of the lock that they wait under. */
  readonly lock: number;
}

export interface Wait {
  readonly thread: number;
  readonly key: number;
  /** A wait that `notifyOne` has chosen must pass that on if it cannot use it. */
  readonly phase: "waiting" | "chosen" | "summoned";
  /** It needs no turn of an event loop to go for the lock: it blocks, or has gone already. */
  readonly isPrompt: boolean;
  /** Its thread was too slow, and later waits no longer wait for it. */
  readonly isPassed: boolean;
  /** The threads whose `notifyAll` has seen it, and has yet to notify it. */
  readonly listed: readonly number[];
}

type Transitions = Transition<ConditionState>[];

export const EMPTY_CONDITION: ConditionState = { waits: [], lock: NOBODY };

export function conditionTransitions(
  state: ConditionState,
  thread: number,
  request: Request,
  { capacity }: Region,
): Transitions {
  const { verb, key = 0, blocks = false, timeout, held = [] } = request;
  const only = (
    answer: Answer,
    next = state,
  ): Transitions => [{ answer, next }];
  const wait = state.waits.find((each) =>
    each.thread === thread && each.key === key
  )!;
  const waits = state.waits.filter((each) => each !== wait);
  const left = waits.length > 0 ? { ...state, waits } : EMPTY_CONDITION;
  /** A notification that has come first is taken, so that none is swallowed. */
  const withdraw = (): Transition<ConditionState> =>
    isWaiting(wait) ? { answer: "refused", next: left } : setOut(state, wait);
  switch (verb) {
    case "join": {
      if (state.waits.length > 0 && state.lock !== held[0]) {
        return only("mismatch");
      }
      if (state.waits.length >= capacity) {
        // With a thread that waits more than once, the class may have run out of nodes to keep the order with.
        const threads = new Set([
          thread,
          ...state.waits.map((each) => each.thread),
        ]);
        return only(
          threads.size > capacity && state.waits.length === capacity
            ? "full"
            : "crowded",
        );
      }
      const added = {
        thread,
        key,
        phase: "waiting",
        isPrompt: blocks,
        isPassed: false,
      } as const;
      // A wait that shares the node of the one before can be notified by a `notifyAll` that has seen that one.
      const before = state.waits.at(-1);
      const lists = before?.thread === thread && before.listed.length > 0
        ? [[], before.listed]
        : [[]];
      return lists.flatMap((listed) =>
        only("queued", {
          waits: [...state.waits, { ...added, listed }],
          lock: held[0],
        })
      );
    }
    case "resume":
      return [
        ...goOn(state, wait, request),
        ...timeout ? [{ ...withdraw(), isTimeout: true }] : [],
      ];
    case "look":
      return [
        goOn(state, wait, request)[0] ?? { answer: "queued", next: state },
      ];
    case "withdraw":
      return [withdraw()];
    case "leave":
      return only("done", left);
    case "abandon":
      return only("done", wait.phase === "chosen" ? chooseOne(left) : left);
    default:
      return notify(state, thread, request);
  }
}

function goOn(
  state: ConditionState,
  wait: Wait,
  { mayPass }: Request,
): Transitions {
  if (isWaiting(wait)) return [];
  const first = state.waits.find(({ isPassed }) => !isPassed)!;
  if (wait.isPassed || first === wait) return [setOut(state, wait)];
  if (first.isPrompt || !mayPass) return [];
  const slow = state.waits.filter((each) =>
    each.thread === first.thread && !isWaiting(each)
  );
  return [{ answer: "again", next: change(state, slow, { isPassed: true }) }];
}

function setOut(state: ConditionState, wait: Wait): Transition<ConditionState> {
  return { answer: "taken", next: change(state, [wait], { isPrompt: true }) };
}

/** `notifyAll` answers twice the number that it has notified, plus 1 if there may be more. */
function notify(
  state: ConditionState,
  thread: number,
  { verb, held = [] }: Request,
): Transitions {
  const waiting = state.waits.filter(isWaiting);
  // Only a thread that notifies without the lock can be seen to do so one wait at a time.
  const leeway = held.includes(state.lock) ? "unseen" : "always";
  if (verb === "notifyOne") {
    const usual = {
      answer: Math.min(waiting.length, 1),
      next: chooseOne(state),
    };
    return waiting.length > 1 && leeway === "always"
      ? [usual, { ...usual, leeway }]
      : [usual];
  }
  const summon = (waits: readonly Wait[], from = state) =>
    change(from, waits, { phase: "summoned", listed: [] });
  if (verb === "notifyRest") {
    const [first, second] = waiting.filter(({ listed }) =>
      listed.includes(thread)
    );
    return [{
      answer: (first ? 2 : 0) + (second ? 1 : 0),
      next: summon([first]),
    }];
  }
  const usual = { answer: 2 * waiting.length, next: summon(waiting) };
  if (waiting.length < 2) return [usual];
  const waits = state.waits.map((each) =>
    waiting.indexOf(each) > 0
      ? { ...each, listed: [...each.listed, thread] }
      : each
  );
  return [usual, {
    answer: 3,
    next: summon([waiting[0]], { ...state, waits }),
    leeway,
  }];
}

function chooseOne(state: ConditionState): ConditionState {
  return change(state, state.waits.filter(isWaiting).slice(0, 1), {
    phase: "chosen",
    listed: [],
  });
}

function change(
  state: ConditionState,
  some: readonly Wait[],
  fields: Partial<Wait>,
): ConditionState {
  return {
    ...state,
    waits: state.waits.map((each) =>
      some.includes(each) ? { ...each, ...fields } : each
    ),
  };
}

export function isWaiting({ phase }: Wait): boolean {
  return phase === "waiting";
}
