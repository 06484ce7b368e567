// Tells the checker of uncaught errors, and of how the process ends.

import process from "node:process";
import { describeThrown } from "../../errors.ts";
import type { Doing } from "../protocol.ts";
import { tell } from "./channel.ts";
import { history } from "./history.ts";
import { before, isDeno } from "./natives.ts";
import { joinEndedWorkers } from "./order/threads.ts";
import { placeOfThrown } from "./places.ts";
import { doingIdle } from "./rest.ts";
import { me, numbers } from "./tables.ts";
import { runningTest, tellOfNodeTests } from "./tests.ts";
import { abandonTopLevel, topLevel } from "./top_level.ts";

/** Whether the thread ends by an error or by `exit`, and not for lack of work. */
let isForced = false;
/** What the main thread was doing when its event loop ran out of work in the middle of a test. */
let stuckTest: Doing | undefined;

function force(): void {
  isForced = true;
  abandonTopLevel();
}

function noteError(thrown: unknown): void {
  force();
  const { code } = Object(thrown);
  tell({
    type: "error",
    thread: numbers[me],
    text: describeThrown(thrown),
    place: placeOfThrown(thrown),
    code: typeof code === "string" ? code : undefined,
  });
  // Deno may end the process with no further event.
  if (me === 0) noteEnd();
}

function isHandled(...events: string[]): boolean {
  return events.some((event) => process.listenerCount(event) > 0);
}

function noteOutOfWork(): void {
  if (isForced) return;
  joinEndedWorkers();
  if (runningTest()) stuckTest ??= doingIdle();
}

function noteEnd(): void {
  tellOfNodeTests();
  const stuck = stuckTest ?? (topLevel.mark && doingIdle());
  tell({ type: "exit", history: history(), stuck });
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
    addEventListener("beforeunload", noteOutOfWork);
  } else process.on("uncaughtExceptionMonitor", noteError);
  process.on("beforeExit", noteOutOfWork);
  for (const owner of [process, globalThis.Deno]) before(owner, "exit", force);
  if (me !== 0) return;
  if (isDeno) addEventListener("unload", noteEnd);
  else process.on("exit", noteEnd);
}
