// Notices when a time that one thread has read comes to another thread that reads the clock.

import { Doubt } from "../../errors.ts";
import { place } from "../../core/lines.ts";
import type { Simulation } from "../simulation.ts";

export class SharedTimes {
  /** By time, the threads that have put it in shared memory or in a message. */
  readonly #published = new Map<unknown, Set<number>>();
  /** Whether this copy has been given a time that another thread has read. */
  #hasForeignTime = false;

  constructor(readonly simulation: Simulation) {}

  beginCopy(): void {
    this.#hasForeignTime = false;
  }

  /** Returns a function that makes a new copy know what this one does now. */
  mark(): () => void {
    const hasForeignTime = this.#hasForeignTime;
    return () => this.#hasForeignTime = hasForeignTime;
  }

  /** Hears of a number that other threads may get to see. */
  publish(value: unknown): void {
    if (!this.simulation.clock.isTime(value)) return;
    const key = Math.floor(Number(value));
    this.#published.set(
      key,
      (this.#published.get(key) ?? new Set()).add(this.simulation.id),
    );
  }

  /** Hears of a number that may come from another thread. */
  receive<T>(value: T): T {
    if (this.#published.size === 0) return value;
    const threads = this.#published.get(Math.floor(Number(value)));
    if (threads && (threads.size > 1 || !threads.has(this.simulation.id))) {
      this.#hasForeignTime = true;
      this.compareClocks();
    }
    return value;
  }

  /** Each thread has a clock of its own, which is no model of code that compares two. */
  compareClocks(): void {
    if (
      !this.#hasForeignTime || !this.simulation.clock.started ||
      !this.simulation.thread
    ) return;
    this.simulation.omissions.clocksMeet ??= new Doubt(
      `A thread reads the clock and is given a time that another thread has read${
        place(this.simulation.thread.where(), "near")
      }, but the checker does not model one clock for all threads`,
    );
  }
}
