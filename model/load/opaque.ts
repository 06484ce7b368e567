// Checking code that cannot be instrumented. It calls the real globals, so those are swapped
// for the stand-ins. The caller of `verify` never sees that: exports in memory are checked in
// one go, and a file is imported on a thread of its own.

import process from "node:process";
import { setImmediate } from "node:timers";
import { isMainThread } from "node:worker_threads";
import { isOurs } from "../errors.ts";
import { blankSummary, inconclusive, type Report } from "../report/mod.ts";
import { together } from "../host/patch.ts";
import type { Simulation } from "../host/simulation.ts";
import { OpaqueCode } from "../javascript/opaque/code.ts";
import { tripEffects } from "../javascript/opaque/effects.ts";
import { STOP } from "../javascript/replay.ts";
import { loadFailure } from "./failure.ts";

export async function checkOpaquely(
  simulation: Simulation,
  why: string,
  exports: object | (() => Promise<object>),
  name: string,
  run: (code: OpaqueCode) => Report,
): Promise<Report> {
  const code = new OpaqueCode(simulation, why);
  const restore = together(
    code.swapGlobals(),
    ...typeof exports === "function" && !isMainThread
      ? [tripEffects(simulation)]
      : [],
  );
  let leftWork = false;
  const stopListening = onStrayStop(() => leftWork = true);
  let report: Report;
  try {
    simulation.inherits = simulation.shared.isOneCopy = true;
    if (typeof exports === "function") {
      code.active = simulation.sharing = true;
      code.exports = await exports().catch((thrown: unknown) =>
        Promise.reject(isOurs(thrown) ? thrown : loadFailure(name, thrown))
      );
      code.active = simulation.sharing = false;
    } else code.exports = exports;
    report = run(code);
  } finally {
    restore();
    // Steps that the code has put off until later are tried now, through its views.
    simulation.onLateUse = (buffer) => {
      if (!simulation.shared.spaceOf(buffer)) return;
      leftWork = true;
      throw STOP;
    };
    await new Promise((resolve) => setTimeout(resolve));
    // On a busy machine Deno may run that timer before it has reported the rejections.
    await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
    stopListening();
  }
  if (!leftWork || report.verdict === "violated") return report;
  const { properties, loops, warnings } = report;
  const summary = blankSummary(report.subject, report, report.kind);
  return inconclusive(
    { ...summary, properties, loops, warnings },
    code.asynchronous(),
  );
}

/** The real `Atomics` refuse a stand-in for a view, which a step that comes late gives them. */
function isStray(reason: unknown): boolean {
  return reason === STOP ||
    (reason instanceof TypeError &&
      /^\[object \w+Array\] is not an? .*typed array/.test(reason.message));
}

/** An async function that is stopped turns that into a rejection, which nobody handles. */
function onStrayStop(listener: () => void): () => void {
  const onRejection = (reason: unknown) => {
    if (!isStray(reason)) throw reason;
    listener();
  };
  const onEvent = (event: PromiseRejectionEvent) => {
    if (!isStray(event.reason)) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    listener();
  };
  if (globalThis.Deno) {
    addEventListener("unhandledrejection", onEvent);
    return () => removeEventListener("unhandledrejection", onEvent);
  }
  process.on("unhandledRejection", onRejection);
  return () => process.off("unhandledRejection", onRejection);
}
