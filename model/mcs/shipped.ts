// `McsLock` itself, used as any program would use it.

import { McsLock } from "../../mod.ts";
import type { Size } from "../core/system.ts";
import type { Locker } from "./context.ts";

/** The catalogue has the checker read it from here, as it would any harness. */
export const SHIPPED: string = import.meta.url;

export const fair = true;

export function setup({ threads }: Size): SharedArrayBuffer {
  return new McsLock({ capacity: threads }).buffer;
}

export function attach(buffer: SharedArrayBuffer): Locker {
  const lock = McsLock.from(buffer);
  let guard: Disposable | undefined;
  return {
    lock: () => void (guard = lock.acquire()),
    unlock() {
      guard![Symbol.dispose]();
      guard = undefined;
    },
  };
}

export function check(buffer: SharedArrayBuffer): boolean {
  return McsLock.from(buffer).tryAcquire() !== undefined;
}
