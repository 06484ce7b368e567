// The checker's parts import one way, and the public module loads few of them.

import { assert, assertEquals } from "@std/assert";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path/posix";
import { ROLES } from "../../model/core/own_files.ts";
import { ROOT } from "../support/commands.js";
import { testReading } from "../support/permissions.js";

/** Each folder, or file at the top, may import only those before it. */
const LAYERS =
  "errors core options mcs contract host javascript search report live load verify cache cli mod"
    .split(" ");

const layerOf = (file) => LAYERS.indexOf(file.split(/[/.]/)[0]);
const read = (file) => readFileSync(`${ROOT}model/${file}`, "utf8");

/** By file of model/: what it imports or re-exports, now or later, and if only for its types. */
function imports() {
  const pattern =
    /^(?:import|export) (type )?(?:\{[^}]*\}|[\w* ]+) from "(.+)"|\bimport\(\s*"(\..+?)"/gm;
  const files = readdirSync(`${ROOT}model`, { recursive: true }).filter((
    name,
  ) => name.endsWith(".ts"));
  return new Map(files.map((file) => [
    file,
    [...read(file).matchAll(pattern)].map(([, isType, path, later]) => ({
      path: (path ?? later)[0] === "."
        ? join(dirname(file), path ?? later)
        : path,
      isType,
      isLater: later !== undefined,
    })),
  ]));
}

function reachable(all, start, isFollowed) {
  const files = new Set(
    all.get(start).filter(isFollowed).map(({ path }) => path),
  );
  for (const file of files) {
    for (const { path } of all.get(file)?.filter(isFollowed) ?? []) {
      files.add(path);
    }
  }
  return files;
}

testReading("every file of model/ imports only from earlier layers", () => {
  const all = imports();
  assertEquals([...all.keys()].filter((file) => layerOf(file) < 0), []);
  const strays = [...all].flatMap(([file, list]) =>
    list.filter(({ path, isType }) =>
      layerOf(path) > layerOf(file) &&
      // The contract's classes are stand-ins, written against the host's kernel.
      !(isType && file.startsWith("contract/classes/") &&
        path.startsWith("host/"))
    ).map(({ path }) => `${file} imports ${path}`)
  );
  assertEquals(strays, []);
});

testReading("no files of core/ form a ring, even through their types", () => {
  const all = imports();
  const inRing = [...all.keys()].filter((file) =>
    file.startsWith("core/") && reachable(all, file, () => true).has(file)
  );
  assertEquals(inRing, []);
});

testReading(
  "importing model/mod.ts loads at most 60 files, and no parser",
  () => {
    const loaded = reachable(
      imports(),
      "mod.ts",
      (each) => !each.isType && !each.isLater && !each.path.startsWith("node:"),
    );
    assert(loaded.has("verify.ts") && loaded.size < 60, `${loaded.size} files`);
    assertEquals(
      [...loaded].filter((file) => /^(javascript|host|acorn)/.test(file)),
      [],
    );
  },
);

testReading("every part is in the one registry", () => {
  const all = imports();
  const listed = all.get("host/mod.ts").map(({ path }) => path);
  const offers = [...all.keys()].filter((file) =>
    /^export const \w+\b.*\bOffer\b|satisfies Offer/m.test(read(file))
  );
  assert(offers.length > 10);
  assertEquals(
    offers.filter((file) => file !== "host/mod.ts" && !listed.includes(file)),
    [],
  );
});

testReading("each path by which a frame gets its role exists", () => {
  const files = [...imports().keys()];
  const missing = Object.values(ROLES).flat().filter((start) =>
    !files.some((file) => file.startsWith(start))
  );
  assertEquals(missing, []);
});
