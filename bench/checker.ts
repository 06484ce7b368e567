// `deno task bench:checker`: the whole verify command on the textbook unlock, by
// size, on the suite's cases, and beside SPIN. It needs GNU time, and for SPIN also spin and gcc.

import { fileURLToPath } from "node:url";
import { header, median, round, row } from "./statistics.ts";

const SIZES = [[3, 2], [4, 2], [6, 2], [9, 2], [10, 1], [16, 1]];
const CASES = "../tests/model/cases/harnesses/";
const TRIALS = 3;

interface Measurement {
  readonly output: string;
  readonly seconds: number;
  readonly mebibytes: number;
}

function path(relative: string): string {
  return fileURLToPath(import.meta.resolve(relative));
}

async function measure(command: string[], cwd?: string): Promise<Measurement> {
  const start = performance.now();
  const { success, stdout, stderr } = await new Deno.Command("time", {
    args: ["-f", "%M", ...command],
    cwd,
  }).output();
  const [output, errors] = [stdout, stderr].map((bytes) =>
    new TextDecoder().decode(bytes)
  );
  if (!success && !output.includes('"verdict"')) {
    throw new Error(`${command[0]} failed: ${output}${errors}`);
  }
  return {
    output,
    seconds: (performance.now() - start) / 1000,
    mebibytes: Math.round(Number(errors.trim().split("\n").at(-1)) / 1024),
  };
}

function measureVerify(...args: string[]): Promise<Measurement> {
  return measure([
    Deno.execPath(),
    "run",
    "-R",
    path("../model/cli.ts"),
    "verify",
    "--json",
    ...args,
  ]);
}

/** Prints a row, and returns the median time. */
async function measureOurs(
  threads: number,
  rounds: number,
  subject = "textbook",
): Promise<number> {
  const trials: Measurement[] = [];
  while (trials.length < TRIALS) {
    trials.push(
      await measureVerify(
        subject,
        `--threads=${threads}`,
        `--rounds=${rounds}`,
      ),
    );
  }
  const { verdict, states } = JSON.parse(trials[0].output);
  const seconds = median(trials.map((trial) => trial.seconds));
  const mebibytes = Math.max(...trials.map((trial) => trial.mebibytes));
  row(
    `${threads} × ${rounds}${subject === "textbook" ? "" : `, ${subject}`}`,
    verdict,
    states.toLocaleString("en"),
    round(seconds),
    mebibytes,
  );
  return seconds;
}

/** Only the search is timed, not generating and compiling it. */
async function measureSpin(): Promise<Measurement> {
  const folder = await Deno.makeTempDir();
  try {
    await measure(["spin", "-DT=4", "-DR=2", "-a", path("./mcs.pml")], folder);
    await measure(["gcc", "-O2", "-DSAFETY", "-o", "pan", "pan.c"], folder);
    return await measure(["./pan", "-m100000", "-w26"], folder);
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

header("threads × rounds", "verdict", "states", "seconds", "peak MiB");
const times = new Map<string, number>();
for (const [threads, rounds] of SIZES) {
  times.set(`${threads}x${rounds}`, await measureOurs(threads, rounds));
}

await measureOurs(3, 1, "shipped");

const cases: number[] = [];
for await (const { name } of Deno.readDir(path(CASES))) {
  const file = path(CASES + name);
  const [, threads, rounds] = /(\d+)x(\d+) expect/.exec(
    await Deno.readTextFile(file),
  )!;
  cases.push(
    (await measureVerify(file, `--threads=${threads}`, `--rounds=${rounds}`))
      .seconds,
  );
}
row(`median of ${cases.length} cases`, "", "", round(median(cases)), "");

if (!(await new Deno.Command("which", { args: ["spin"] }).output()).success) {
  Deno.exit();
}
const spin = await measureSpin();
const [, errors, states] = spin.output.match(
  /errors: (\d+)\s+(\S+) states, stored/,
)!;
row(
  "4 × 2, SPIN",
  `${errors} errors`,
  Number(states).toLocaleString("en"),
  round(spin.seconds),
  spin.mebibytes,
);
console.log(
  `\nAt 4 × 2 SPIN takes ${
    round(spin.seconds / times.get("4x2")!)
  } times as long. ` +
    "Its Promela model is untuned, and takes finer steps than ours.",
);
