// Tells the checker of uncaught errors, and of how the process ends.

import process from "node:process";
import { describeThrown } from "../../errors.ts";
import { me, numbers } from "./board.ts";
import { tell } from "./checker.ts";
import { history } from "./history.ts";
import { apply, isDeno, wrap } from "./natives.ts";
import { placeOf, placeOfThrown } from "./places.ts";
import { topLevel } from "./rest.ts";

/** The main thread no longer waits for its top level to end. */
export function abandonTopLevel(): void {
  topLevel.mark = undefined;
  topLevel.isOver = true;
}

function noteError(thrown: unknown): void {
  const text = describeThrown(thrown);
  abandonTopLevel();
  const place = placeOfThrown(thrown);
  tell({ type: "error", thread: numbers[me], text, place });
  // Deno may end the process with no further event.
  if (me === 0) noteEnd();
}

function isHandled(...events: string[]): boolean {
  return events.some((event) => process.listenerCount(event) > 0);
}

function noteEnd(): void {
  const awaits = topLevel.mark ? placeOf(topLevel.mark) : 0;
  tell({ type: "exit", history: history(), awaits });
}

export function followEnding(): void {
  if (isDeno) {
    addEventListener("error", ({ error, filename }) => {
      // A worker's error is also dispatched in its parent, with no value.
      const isOwn = error !== null || !filename;
      if (isOwn && !isHandled("uncaughtException")) noteError(error);
    });
    addEventListener("unhandledrejection", ({ reason }) => {
      if (!isHandled("unhandledRejection", "uncaughtException")) {
        noteError(reason);
      }
    });
    // Under `deno run` this does nothing, so the checker starts the file anew.
    wrap(Deno, "test", (real) =>
      function (...args) {
        if (real.name === "noopTest") tell({ type: "tests" });
        return apply(real, this, args);
      });
  } else process.on("uncaughtExceptionMonitor", noteError);
  if (me !== 0) return;
  if (isDeno) addEventListener("unload", noteEnd);
  else process.on("exit", noteEnd);
  for (const owner of [process, globalThis.Deno]) {
    wrap(owner, "exit", (real) =>
      function (...args) {
        abandonTopLevel();
        return apply(real, this, args);
      });
  }
}
