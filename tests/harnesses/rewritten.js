// The lock's files, prepared for the checker. Their functions keep no state, so
// each may be `summarised`, which keeps the number of histories down.

import * as protocol from "../../lock/protocol.ts";

const url = (path) => new URL(`../../${path}`, import.meta.url).href;
const PRELUDE = `import { summarised } from "${
  url("model/locks/summary.ts")
}";`;

/** protocol.ts itself, summarised at its exports, under waiting.ts. */
export function shippedModules() {
  const exports = Object.entries(protocol).map(([name, value]) =>
    `export const ${name} = ${
      typeof value === "function" ? `summarised(real.${name})` : value
    };`
  );
  const real = `import * as real from "${url("lock/protocol.ts")}";`;
  return underWaiting(moduleOf([PRELUDE, real, ...exports].join("\n")));
}

/**
 * The text of protocol.ts, with a line appended that summarises its private
 * functions too. `edits` holds `[text, replacement]` pairs by file, for mutants.
 */
export async function summarisedModules(edits = {}) {
  const source = await textOf("protocol.ts", edits.protocol);
  const footer = [...source.matchAll(/function (\w+)/g)]
    .map(([, name]) => `${name} = summarised(${name});`);
  const loops = `import { loopHead } from "${
    url("tests/harnesses/loop_head.js")
  }";
    leave = loopHead(leave); joinOn = loopHead(joinOn);`;
  const whole = moduleOf([source, PRELUDE, ...footer, loops].join(""));
  return underWaiting(whole, edits.waiting);
}

/** Imports a file of lock/ with some edits. */
export async function mutantOf(file, edits) {
  return import(moduleOf(await textOf(file, edits)));
}

async function underWaiting(protocolUrl, edits) {
  const source = await textOf("waiting.ts", edits);
  const waiting = moduleOf(
    source.replace(url("lock/protocol.ts"), protocolUrl),
  );
  return [await import(protocolUrl), await import(waiting)];
}

/** Layout does not count in finding a text, which must occur exactly once. */
async function textOf(file, edits = []) {
  let source = await Deno.readTextFile(new URL(url(`lock/${file}`)));
  for (const [text, replacement] of edits) {
    const pattern = text.split(/\s+/).map(RegExp.escape).join("\\s+");
    const parts = source.split(new RegExp(pattern));
    if (parts.length !== 2) {
      throw new Error(`${file} has "${text}" ${parts.length - 1} times`);
    }
    source = parts.join(replacement);
  }
  return source.replaceAll('from "./', `from "${url("lock/")}`);
}

function moduleOf(source) {
  const type = "application/typescript";
  return URL.createObjectURL(new Blob([source], { type }));
}
