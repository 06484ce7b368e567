// Takes the README's picture of the trace page, with `chromium` or `$CHROMIUM`.

import { renderHtml, verify } from "../model/mod.ts";

const folder = await Deno.makeTempDir();
try {
  await Deno.writeTextFile(
    `${folder}/trace.html`,
    renderHtml(await verify("examples/hasty_unlock.js")),
  );
  const { success, stderr } = await new Deno.Command(
    Deno.env.get("CHROMIUM") ?? "chromium",
    {
      args: [
        "--headless",
        "--no-sandbox",
        "--hide-scrollbars",
        "--window-size=1100,740",
        `--user-data-dir=${folder}`,
        "--screenshot=docs/trace.png",
        `${folder}/trace.html`,
      ],
    },
  ).output();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
} finally {
  await Deno.remove(folder, { recursive: true });
}
