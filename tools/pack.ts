// `deno task pack [FOLDER]`: the tarball of `deno pack`, with the checker as the command `mcs`.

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
  const folder = resolve(Deno.args[0] ?? ".");
  await run("npm", "pack", "--silent", "--pack-destination", folder, unpacked);
} finally {
  await Deno.remove(scratch, { recursive: true });
}
