// What each folder of model/ may import, besides types and the files at its top.

import { assertEquals } from "@std/assert";
import { readdirSync } from "node:fs";
import { ROOT } from "../support/commands.js";
import { testReading } from "../support/permissions.js";

const SEARCHED = ["state", "objects", "properties", "machine"];

/** No folder names one that comes after it, so they import one way. */
const MAY_IMPORT = {
  source: [],
  state: [],
  objects: ["state"],
  properties: ["state", "objects"],
  machine: ["state", "objects", "properties"],
  search: SEARCHED,
  runtime: ["state", "objects"],
  report: [...SEARCHED, "search", "runtime", "source"],
  thread: ["state", "objects", "runtime", "source", "report"],
  subjects: ["state", "runtime", "thread"],
  cache: [...SEARCHED, "report", "runtime", "search", "subjects", "thread"],
  loading: ["state", "report", "runtime", "source", "subjects", "thread"],
  live: ["report", "source"],
  cli: ["cache", "report", "subjects"],
};

for (const [folder, allowed] of Object.entries(MAY_IMPORT)) {
  testReading(`model/${folder} keeps to its layer`, async () => {
    const files = readdirSync(`${ROOT}model/${folder}`, { recursive: true });
    for (const file of files.filter((name) => name.endsWith(".ts"))) {
      const text = await Deno.readTextFile(`${ROOT}model/${folder}/${file}`);
      const strays = [
        ...text.matchAll(/^import (?!type )[^;]*? from "(\.[^"]+)"/gm),
      ]
        .map(([, path]) =>
          new URL(path, `file:///model/${folder}/${file}`).pathname
        )
        .filter((path) => {
          const [, other = folder] = /^\/model\/(\w+)\//.exec(path) ?? [];
          return other !== folder && !allowed.includes(other);
        });
      assertEquals(strays, [], `${file} imports ${strays}`);
    }
  });
}

testReading("every part is in the one registry", async () => {
  const registry = await Deno.readTextFile(`${ROOT}model/runtime/registry.ts`);
  const unlisted = readdirSync(`${ROOT}model/runtime/parts`)
    .filter((file) => !registry.includes(`"./parts/${file}"`));
  // These two are what every part and every harness is given.
  assertEquals(unlisted.sort(), ["kernel.ts", "main.ts"]);
});
