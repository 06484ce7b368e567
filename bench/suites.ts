// What one live run of a whole command costs beside a plain run, as the median of trials in turn.
// Its arguments are the command, as in `deno run -A bench/suites.ts npx jest`. With none, it
// measures the programs whose events are reordered.

import { checkCommand } from "../model/load/engines.ts";
import { header, median, round, row, spread } from "./statistics.ts";

const TRIALS = 3;
/** The default. The first of them also rewrites the modules. */
const RUNS = 10;

const EVENTS = new URL("../tests/model/cases/events/", import.meta.url);
const commands = Deno.args.length > 0
  ? [Deno.args]
  : [...Deno.readDirSync(EVENTS)]
    .filter(({ name }) => name.startsWith("ok_"))
    .map((
      { name },
    ) => [
      Deno.env.get("CURRENT_NODE") ?? "node",
      new URL(name, EVENTS).pathname,
    ]);

async function seconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

header("command", "plain, s", "live, s", "ratio", "spread");
const medians = [];
for (const words of commands) {
  const name = words.map((word) => word.split("/").at(-1)).join(" ");
  const [plain, live]: number[][] = [[], []];
  for (let seed = 1; seed <= TRIALS; seed++) {
    plain.push(
      await seconds(() =>
        new Deno.Command(words[0], { args: words.slice(1) }).output()
      ),
    );
    live.push(
      await seconds(async () => {
        const { verdict } = await checkCommand({ name, target: { words } }, {
          runs: RUNS,
          seed,
        });
        if (verdict !== "passed") throw new Error(`${name} is ${verdict}`);
      }) / RUNS,
    );
  }
  const ratios = live.map((time, i) => time / plain[i]);
  medians.push(median(ratios));
  row(
    name,
    ...[plain, live, ratios].map((values) => round(median(values))),
    spread(ratios),
  );
}
row("median", "", "", round(median(medians)), "");
