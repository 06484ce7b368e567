// What a trace calls each thread.

import type { Walk } from "../search/confirm/walk.ts";
import { list } from "./wording.ts";

/** By thread, from 0. A worker has its `name`, or else that of its file. */
export function namesOf({ machine, events }: Walk): string[] {
  const { kind, threads, supervised, mail } = machine.program;
  const names = Array.from(
    {
      length: supervised ? machine.threads - machine.program.workers : threads,
    },
    (_, t) =>
      kind === "program"
        ? "main"
        : t < threads
        ? `thread ${t + 1}`
        : `supervisor of ${t - threads + 1}`,
  );
  const workers = events.flatMap(({ edge }) =>
    edge?.op.kind === "spawn"
      ? [
        [
          edge.result as number,
          mail.messages.at(edge.op.a as number).text!,
        ] as const,
      ]
      : []
  );
  for (const [thread, name] of workers) {
    const namesakes = workers.filter(([, each]) => each === name).map((
      [each],
    ) => each);
    const isUnique = namesakes.length === 1 && name !== "main";
    names[thread] = isUnique
      ? name
      : `${name} #${namesakes.indexOf(thread) + 1}`;
  }
  return Array.from(names, (name, t) => name ?? `thread ${t + 1}`);
}

/** As the subject of a sentence: "Thread 1", "Threads 1 and 2", or "The threads main and a.js". */
export function asSubject(names: readonly string[]): string {
  const plural = names.length > 1 ? "s" : "";
  if (names.every((name) => /^thread \d+$/.test(name))) {
    return `Thread${plural} ${
      list(names.map((name) => name.slice("thread ".length)))
    }`;
  }
  return plural
    ? `The threads ${list(names)}`
    : names[0] === "main"
    ? "The main thread"
    : `The thread ${names[0]}`;
}

/** The same inside a sentence. */
export function asObject(names: readonly string[]): string {
  return asSubject(names).replace(/^T/, "t");
}
