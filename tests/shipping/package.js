// `deno task test:package`: the package as JSR and a Deno project see it. The clone
// is of the last commit.

import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { cpSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { deno, ROOT, run, withFolder } from "../support/commands.js";
import { BROKEN_VARIANT, SHARE, START, succeeds, WORKER } from "./support.js";

Deno.test("the package would publish, with no slow types", () =>
  succeeds(deno(["publish", "--dry-run", "--allow-dirty"])));

Deno.test("every public name is documented", () =>
  succeeds(deno(["doc", "--lint", "mod.ts", "model/mod.ts", "model/cli.ts"])));

Deno.test("the counter that the README names counts right", async () => {
  assertEquals(
    await succeeds(deno(["run", "-R", "examples/counter.ts"])),
    "30000\n",
  );
});

Deno.test("an async call is served on Deno 2.5", async () => {
  const example = ["run", "-R", "examples/counter.ts"];
  assertEquals(
    await succeeds(run("npx", ["-y", "deno@2.5.6", ...example])),
    "30000\n",
  );
});

Deno.test("a project that links a clone locks across workers, and checks a variant", () => {
  const IMPORT = `import { McsLock } from "jsr:@mcs/lock";`;
  const files = {
    "deno.json": '{ "links": ["./mcs-lock"] }',
    "main.js": `${IMPORT}${START}${SHARE} console.log(String(result));`,
    "worker.js": IMPORT + WORKER,
    "mine.js": BROKEN_VARIANT,
    "mine_test.ts": `
      import { assertVerified } from "jsr:@mcs/lock/model";
      Deno.test("mine", async () => void await assertVerified("./mine.js"));`,
  };
  return withFolder(files, async (cwd) => {
    await succeeds(
      run("git", ["clone", pathToFileURL(ROOT).href, "mcs-lock"], { cwd }),
    );
    assertEquals(
      await succeeds(deno(["run", "-R", "main.js"], { cwd })),
      "15000\n",
    );
    const command = await deno([
      "run",
      "-R",
      "jsr:@mcs/lock/cli",
      "verify",
      "mine.js",
    ], { cwd });
    const test = await deno(["test", "-R", "mine_test.ts"], { cwd });
    for (const { code, stdout, stderr } of [command, test]) {
      assertStringIncludes(stdout + stderr, "mine.js:3  tail.store(0);");
      assertEquals(code, 1);
    }
  });
});

Deno.test("beside a package.json, the checker first says how to install its packages", () =>
  withFolder(
    { "package.json": "{}", "mine.js": BROKEN_VARIANT },
    async (cwd) => {
      for (const name of ["deno.json", "mod.ts", "lock", "model"]) {
        cpSync(ROOT + name, `${cwd}/${name}`, { recursive: true });
      }
      const { code, stderr } = await deno([
        "run",
        "-A",
        "model/cli.ts",
        "verify",
        "mine.js",
      ], { cwd });
      assertMatch(
        stderr,
        /^error: The checker's packages are not installed. Run "deno install"/,
      );
      assertEquals(code, 2);
    },
  ));

Deno.test("a program that imports only McsLock bundles no other class", () => {
  const CLASSES = [
    "McsLock",
    "RwLock",
    "Condition",
    "Semaphore",
    "LockTable",
    "MpscQueue",
  ];
  const using = (names) =>
    `import { ${names} } from ${
      JSON.stringify(pathToFileURL(`${ROOT}mod.ts`).href)
    }; console.log(${names});`;
  return withFolder({
    "plain.js": using("McsLock"),
    "all.js": using(CLASSES),
  }, async (cwd) => {
    const classesIn = async (file) => {
      const bundle = await succeeds(deno(["bundle", file], { cwd }));
      return CLASSES.filter((name) =>
        new RegExp(`^(var ${name} = class|class ${name})\\b`, "m").test(bundle)
      );
    };
    assertEquals(await classesIn("plain.js"), ["McsLock"]);
    assertEquals(await classesIn("all.js"), CLASSES);
  });
});

Deno.test("the locks install alone, and on Deno fetch no package", () =>
  withFolder({ "package.json": '{ "type": "module" }' }, async (cwd) => {
    const name = await succeeds(deno(["task", "-q", "pack", "--locks", cwd]));
    await succeeds(run("npm", ["install", `./${name.trim()}`], { cwd }));
    const installed = [...Deno.readDirSync(`${cwd}/node_modules`)].map((
      { name },
    ) => name).filter((name) => name[0] !== ".");
    assertEquals(installed, ["@mcs"]);
    const use =
      `const { Semaphore } = await import("@mcs/lock"); console.log(new Semaphore(2).withLock(() => 1));`;
    assertEquals(
      await succeeds(run("node", ["--input-type=module", "-e", use], { cwd })),
      "1\n",
    );
    const env = { DENO_DIR: `${cwd}/empty`, NO_COLOR: "1" };
    await succeeds(
      deno(["run", "--cached-only", "--no-npm", "mod.ts"], { env }),
    );
  }));
