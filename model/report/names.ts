// What a trace calls each thread.

import { mailOf } from "../host/ports/steps.ts";
import type { Walk } from "../search/confirm/walk.ts";

/** By thread, from 0. A worker has its `name`, or else that of its file. */
export function namesOf({ machine, events }: Walk): string[] {
  const { kind, threads, supervised } = machine.system;
  const names = Array.from(
    {
      length: supervised ? machine.threads - machine.system.workers : threads,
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
          mailOf(machine).messages.at(edge.op.target).text!,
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
