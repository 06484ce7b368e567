// What may still come to a thread that is idle, besides a message. When in doubt, something may.

import { createHook } from "node:async_hooks";
import process from "node:process";
import { delaysEvents, isDelayTimer } from "./events/delays.ts";
import { apply, isDeno, now, wrap } from "./natives.ts";
import { stallAtTimer } from "./scheduler.ts";
import { isRoot, me, slots } from "./tables.ts";
import { noteNodeTest } from "./tests.ts";
import { topLevel } from "./top_level.ts";

/** In milliseconds, about twelve days. A timer as long as this only keeps a thread alive. */
export const NEVER = 2 ** 30;

/** The runtimes' own names for what brings no event but a message, or is counted otherwise. */
const HARMLESS =
  /^(?:std(?:in|out|err)|messagePort|\w*webLock\w*|.*Broadcast.*|fsFile|\w*coder|Timeout|Worker|PipeWrap|TTYWrap)$/i;
/** And for what may bring one even if it does not keep the thread alive. */
const OUTSIDE = /TCP|PIPE|UDP|PROCESS|FSEVENT|STATWATCHER/;

interface Timer {
  readonly _destroyed: boolean;
  readonly _idleTimeout: number;
}

const timers = new Set<Timer>();
let [lastTimeout, hasOutside] = [0, false];
const { getActiveResourcesInfo } = process;

export function toCome(): string | undefined {
  forgetOldTimers();
  if (now() < lastTimeout || [...timers].some(mayFire)) return "a timer";
  if (topLevel.imports > 0) return "a module";
  if (!isRoot && me === 0 && process.connected) return "its parent process";
  if (process.eventNames().some(isSignal)) return "a signal";
  const hasMore = hasOutside ||
    [...getActiveResourcesInfo(), ...resourcesOfDeno()]
      .some((name) => !HARMLESS.test(name));
  return hasMore ? "I/O" : undefined;
}

function isSignal(event: string | symbol): boolean {
  return typeof event === "string" && /^SIG[A-Z\d]+$/.test(event);
}

function mayFire({ _idleTimeout }: Timer): boolean {
  return !(_idleTimeout >= NEVER);
}

function forgetOldTimers(): void {
  for (const timer of timers) if (timer._destroyed) timers.delete(timer);
}

function resourcesOfDeno(): string[] {
  if (!isDeno) return [];
  const internal = Reflect.get(Deno, Reflect.get(Deno, "internal"));
  return Object.values(internal?.core?.resources?.() ?? ["unknown"]);
}

export function followTimers(): void {
  // Node makes these pipes when they are first used.
  if (!isDeno) [process.stdout, process.stderr];
  let made = 0;
  createHook(
    {
      trackPromises: false,
      init(_id: number, type: string, _trigger: number, resource: object) {
        if (type === "Test") return noteNodeTest(resource);
        if (type !== "Timeout") return void (hasOutside ||= OUTSIDE.test(type));
        if (++made % 4096 === 0) forgetOldTimers();
        timers.add(resource as Timer);
        // Where events are delayed, a thread alone is stalled by them.
        if (!isDelayTimer() && (!delaysEvents || slots() > 1)) stallAtTimer();
      },
    } as Parameters<typeof createHook>[0],
  ).enable();
  // On Deno this timer is of a kind that no hook sees.
  wrap(AbortSignal, "timeout", (real) =>
    function (delay) {
      const signal = apply(real, this, [delay]);
      lastTimeout = Math.max(lastTimeout, now() + Number(delay) + 100);
      return signal;
    });
}
