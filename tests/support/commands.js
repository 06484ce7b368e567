import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** Runs a program, which is killed if it outlasts its deadline. */
export async function run(
  program,
  args,
  { timeout = 120_000, ...options } = {},
) {
  const signal = AbortSignal.timeout(timeout);
  const output = await new Deno.Command(program, {
    args,
    cwd: ROOT,
    signal,
    ...options,
  }).output();
  const [stdout, stderr] = [output.stdout, output.stderr].map((bytes) =>
    new TextDecoder().decode(bytes)
  );
  return { code: output.code, stdout, stderr };
}

export function deno(args, options) {
  return run(Deno.execPath(), args, options);
}

/** Calls `body` with a temporary folder that holds `files`, and then removes it. */
export async function withFolder(files, body) {
  const folder = await Deno.realPath(
    await Deno.makeTempDir({ prefix: "mcs lock " }),
  );
  try {
    for (const [name, text] of Object.entries(files)) {
      const bytes = typeof text === "string"
        ? new TextEncoder().encode(text)
        : text;
      await Deno.writeFile(`${folder}/${name}`, bytes);
    }
    return await body(folder);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}
