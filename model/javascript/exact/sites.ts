// Where in the code a thread is, read off the stack that instrumented code keeps.

import type { SourceLine } from "../../core/lines.ts";
import { isLibrary } from "../../core/own_files.ts";
import type { Site } from "../../core/table.ts";
import type { Caller } from "../../host/simulation.ts";
import { lineOf, userFrames, usersLine } from "../stack.ts";
import type { ExactCode } from "./code.ts";
import type { Entry } from "./frames.ts";
import type { Sandbox } from "./sandbox.ts";

/** The sites that one stack leads to, by the site of the next entry. */
interface Branch {
  readonly inner: Map<number, Branch>;
  site?: Site;
}

const MAX_SITES = 2 ** 20;

export class Sites {
  readonly #code: ExactCode;
  readonly #root: Branch = { inner: new Map() };
  #count = 0;

  constructor(code: ExactCode) {
    this.#code = code;
  }

  siteOf({ top }: Sandbox): Site {
    let branch = this.#root;
    for (let entry = top; entry; entry = entry.below) {
      const key = entry.scope.code.id * MAX_SITES + entry.site;
      if (!branch.inner.has(key)) branch.inner.set(key, { inner: new Map() });
      branch = branch.inner.get(key)!;
    }
    return branch.site ??= {
      id: ++this.#count,
      at: listedLine(top),
      loop: this.#loopOf(top),
      depth: entriesFrom(top).length,
    };
  }

  #loopOf(top: Entry | undefined): string | undefined {
    let path = "";
    for (const { scope: { code }, site } of entriesFrom(top).reverse()) {
      const { loop, live } = code.unit.sites[site] ?? {};
      // The loop of rounds is none of the user's. Where a site is not listed, any may be.
      if ((loop !== undefined || !live) && code !== this.#code.routine) {
        return `${path} ${code.id} ${loop}`;
      }
      path += `${code.id}.${site},`;
    }
  }
}

/** The user's line that is running, or that called the library which is. */
export function lineIn({ top }: Sandbox): SourceLine | undefined {
  // An access that the engine makes itself, to spread a view say, has no entry of its own.
  return (top?.entered && lineOf(userFrames())) || listedLine(top);
}

/** Where the user's own generators and async functions are suspended. */
export function suspendedLines({ objects }: Sandbox): SourceLine[] {
  return [...objects.generators.values()].flatMap(({ frame, running }) => {
    const { scope, site } = frame?.paused ?? {};
    const { file, unit } = scope?.code ?? {};
    const info = unit?.sites[site!];
    return file && info && !running && !frame!.finished && !isLibrary(file)
      ? usersLine([{ file, ...info }])!
      : [];
  });
}

export function callerIn({ top }: Sandbox): Caller {
  let id = 0;
  for (let entry = top; entry; entry = entry.below) {
    id = (31 * id + entry.site) % 65_521;
  }
  const sizesTimeout = top?.scope.code.unit.sites[top.site]?.sizesTimeout ??
    false;
  return { id, sizesTimeout };
}

function listedLine(top: Entry | undefined): SourceLine | undefined {
  return usersLine(
    entriesFrom(top).flatMap((
      { scope: { code: { file, unit } }, site },
    ) => file && unit.sites[site] ? { file, ...unit.sites[site] } : []),
  );
}

/** The innermost comes first. */
function entriesFrom(top: Entry | undefined): Entry[] {
  const entries = [];
  for (let entry = top; entry; entry = entry.below) entries.push(entry);
  return entries;
}
