// Projects as people lay them out.

import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { InputError, verify } from "../../../model/mod.ts";
import { assertOutcome } from "../../support/checks.js";
import { ROOT, withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";
import { sample } from "../../support/sample.js";

const withProject = (files, body) =>
  withFolder({}, (folder) => {
    for (const [name, text] of Object.entries(files)) {
      mkdirSync(dirname(`${folder}/${name}`), { recursive: true });
      writeFileSync(`${folder}/${name}`, text);
    }
    return body(`${folder}/app/main.ts`);
  });

/** By layout: a specifier for `lib/one.ts`, and the files that make it one. */
const LAYOUTS = {
  "a tsconfig.json that extends another": ["@/one", {
    "base.json": `{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }`,
    "app/tsconfig.json": `{ "extends": "../base.json" }`,
  }],
  "a baseUrl": ["lib/one", {
    "tsconfig.json": `{ "compilerOptions": { "baseUrl": "." } }`,
  }],
  "a deno.jsonc": ["one", {
    "deno.jsonc": `// Mine.\n{ "imports": { "one": "./lib/one.ts", }, }`,
  }],
  "a workspace": ["@my/lib", {
    "deno.json": `{ "workspace": ["./app", "./lib"] }`,
    "app/deno.json": "{}",
    "lib/deno.json": `{ "name": "@my/lib", "exports": "./one.ts" }`,
  }],
  "the imports of a package": ["#lib/one", {
    "package.json":
      `{ "type": "module", "imports": { "#lib/*": "./lib/*.ts" } }`,
  }],
};

for (const [layout, [specifier, files]] of sample(Object.entries(LAYOUTS))) {
  testRunning(`both engines follow ${layout}`, () =>
    withProject({
      ...files,
      "lib/one.ts": "export const one: number = 1;",
      "app/main.ts":
        `import { one } from "${specifier}"; await 0; throw new Error("got " + one);`,
    }, async (file) => {
      for (const options of [{ live: false }, { mode: "live" }]) {
        assertMatch(
          assertOutcome(await verify(file, options), "assertion").headline,
          /got 1$/,
        );
      }
    }));
}

testRunning(
  "an import that cannot be resolved names its line, and where the checker looked",
  () =>
    withProject({
      "tsconfig.json":
        `{ "compilerOptions": { "paths": { "@/*": ["./lib/*"] } } }`,
      "app/main.ts": `\n\nimport "@/none";`,
    }, async (file) => {
      const { message } = await assertRejects(() => verify(file), InputError);
      assertMatch(
        message,
        /"@\/none" in .*lib.none, .*node_modules.* at main.ts:3/,
      );
    }),
);

for (const name of sample(["by_package.ts", "explicit.cts"])) {
  testRunning(
    `${name} is CommonJS to both engines, and its report has relative paths`,
    async () => {
      const file = `tests/model/cases/projects/commonjs_ts/${name}`;
      for (const options of [{ live: false }, { mode: "live" }]) {
        const report = assertOutcome(
          await verify(ROOT + file, options),
          "lost-wakeup",
        );
        assertEquals([report.waiting[0].at.file, report.waiting[0].at.line], [
          file,
          8,
        ]);
        assertEquals(JSON.stringify(report).includes(ROOT), false);
      }
    },
  );
}

for (
  const file of [
    "map_exact_key/main.ts",
    "map_inline_first/main.ts",
    "workspace_glob/main.ts",
    "imports_its_folder/test/main.ts",
  ]
) {
  testRunning(
    `the model finds the module that the runtime would, in ${file}`,
    async () => {
      assertOutcome(
        await verify(`${ROOT}tests/model/cases/projects/${file}`, {
          live: false,
        }),
        "verified",
      );
    },
  );
}
