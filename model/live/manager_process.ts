// The process manager is a small process beside the runs. It keeps their temporary folder, and asks the
// system about them. When the checker ends it kills what is left and removes the folder. It hears
// of that even if the checker is killed outright, since its standard input then closes.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir, totalmem } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";
import { MARKER } from "./protocol.ts";

const [isLinux, isWindows] = ["linux", "win32"].map((name) =>
  process.platform === name
);

let folder: string | undefined;
let run: { id: number; most: number; startsProcesses: boolean } | undefined;
/** The limit in bytes, if the run has been killed for passing it. */
let exceeded: number | undefined;

/** What the checker can ask for. */
export const services = {
  makeFolder(): string {
    return folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "mcs-")));
  },

  /** A reader finds the whole file or none. */
  write(name: string, text: string): void {
    const path = join(folder!, name);
    fs.writeFileSync(`${path}.new`, text);
    fs.renameSync(`${path}.new`, path);
  },

  /** Starts to watch a run, or changes how many bytes it may have. */
  watch(id: number, bytes: number, startsProcesses: boolean): void {
    run = { id, most: Math.min(bytes, 0.8 * totalmem()), startsProcesses };
  },

  /** Kills the run with all that it has started. Returns the limit on memory if it passed that. */
  kill(): number | undefined {
    const passed = exceeded;
    killRun();
    run = exceeded = undefined;
    return passed;
  },

  /** Whether all threads of some processes sleep. One with work to do never does, however little of the CPU it gets. */
  async areIdle(ids: number[]): Promise<boolean> {
    // The thread that has made the checker ask must first go back to sleep.
    await new Promise((resolve) => setTimeout(resolve, 15));
    if (isWindows) return true;
    if (!isLinux) {
      return !/[RU]/.test(output("ps", "-o", "stat=", "-p", `${ids}`));
    }
    return ids.every((id) =>
      (attempt(() => fs.readdirSync(`/proc/${id}/task`)) ?? []).every((task) =>
        !/\) [RD] /.test(read(`/proc/${id}/task/${task}/stat`))
      )
    );
  },

  /** The words that started the checker. Deno has no way to ask for its own flags. */
  commandLine(): string[] {
    const { ppid } = process;
    if (isLinux) return read(`/proc/${ppid}/cmdline`).split("\0").slice(0, -1);
    const line = isWindows
      ? output(
        "powershell",
        "-NoProfile",
        "-Command",
        `(Get-CimInstance Win32_Process -Filter ProcessId=${ppid}).CommandLine`,
      )
      : output("ps", "-ww", "-o", "args=", "-p", ppid);
    return (line.match(/(?:"[^"]*"|\S)+/g) ?? []).map((word) =>
      word.replaceAll('"', "")
    );
  },
};

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    // The process has gone, or is another user's.
  }
}

function read(path: string): string {
  return attempt(() => fs.readFileSync(path, "utf8")) ?? "";
}

function output(program: string, ...words: (string | number)[]): string {
  const options = {
    encoding: "utf8",
    windowsHide: true,
    maxBuffer: 2 ** 28,
  } as const;
  return attempt(() => execFileSync(program, words.map(String), options)) ?? "";
}

function killRun(): void {
  if (!run) return;
  if (isWindows) return void output("taskkill", "/pid", run.id, "/T", "/F");
  const kill = (id: number) => attempt(() => process.kill(id, "SIGKILL"));
  kill(-run.id);
  // A process that has left the run's group may be starting another just now.
  for (let round = 0; run.startsProcesses && round < 5; round++) {
    if (marked().map(kill).length === 0) break;
  }
}

/** The processes that have the run's mark in their environment. */
function marked(): number[] {
  const mark = `${MARKER}=${folder}`;
  const lines = isLinux
    ? fs.readdirSync("/proc").filter((name) => /^\d/.test(name))
      .map((id) => `${id} ${read(`/proc/${id}/environ`)}`)
    : output("ps", "-axEww", "-o", "pid=,command=").split("\n");
  return lines.filter((line) => line.includes(mark)).map((line) =>
    parseInt(line)
  );
}

/** In bytes. */
function memoryOf(id: number): number {
  const kibibytes = isLinux
    ? /VmRSS:\s*(\d+)/.exec(read(`/proc/${id}/status`))?.[1]
    : isWindows
    ? output("tasklist", "/fi", `PID eq ${id}`, "/fo", "csv", "/nh").split(
      '","',
    )[4]
      ?.replace(/\D/g, "")
    : output("ps", "-o", "rss=", "-p", id);
  return 1024 * Number(kibibytes);
}

export function serve(): void {
  createInterface({ input: process.stdin }).on("line", async (line) => {
    const [id, name, ...args] = JSON.parse(line);
    const reply = await (async () => [
      id,
      await Reflect.apply(services[name as "write"], services, args),
    ])().catch((error) => [id, null, error.message]);
    attempt(() => fs.writeSync(1, `${JSON.stringify(reply)}\n`));
  }).on("close", () => {
    killRun();
    if (folder) {
      fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    }
    process.exit();
  });
  // Elsewhere each look starts a process.
  setInterval(() => {
    if (!run || !(memoryOf(run.id) > run.most)) return;
    exceeded = run.most;
    killRun();
  }, isLinux ? 100 : 1000);
}
