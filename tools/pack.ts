// `deno task pack [--locks] [FOLDER]`: the tarball of `deno pack`, with the checker as the command
// `mcs`. With `--locks` it has only the locks, and no dependency.

import { resolve } from "node:path";

async function run(program: string, ...args: string[]): Promise<void> {
  const { success } = await new Deno.Command(program, { args }).spawn().status;
  if (!success) throw new Error(`${program} ${args[0]} has failed`);
}

async function edit(
  file: string,
  change: (text: string) => string,
): Promise<void> {
  await Deno.writeTextFile(file, change(await Deno.readTextFile(file)));
}

const scratch = await Deno.makeTempDir();
try {
  const [plain, unpacked] = [`${scratch}/plain.tgz`, `${scratch}/package`];
  await run(Deno.execPath(), "pack", "-q", "--allow-dirty", "--output", plain);
  await run("tar", "-xzf", plain, "-C", scratch);
  await edit(
    `${unpacked}/model/cli.js`,
    (text) => `#!/usr/bin/env node\n${text}`,
  );
  await edit(
    `${unpacked}/package.json`,
    (text) =>
      JSON.stringify(
        { ...JSON.parse(text), bin: { mcs: "model/cli.js" } },
        null,
        2,
      ),
  );
  if (Deno.args.includes("--locks")) {
    for (const name of ["model", "docs"]) {
      await Deno.remove(`${unpacked}/${name}`, { recursive: true }).catch(
        () => {},
      );
    }
    await edit(`${unpacked}/package.json`, (text) => {
      const { bin: _, dependencies: __, exports, ...rest } = JSON.parse(text);
      return JSON.stringify(
        { ...rest, exports: { ".": exports["."] } },
        null,
        2,
      );
    });
  }
  const folder = resolve(Deno.args.find((word) => word !== "--locks") ?? ".");
  await run("npm", "pack", "--silent", "--pack-destination", folder, unpacked);
} finally {
  await Deno.remove(scratch, { recursive: true });
}
