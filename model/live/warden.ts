// A small process that kills a run, with all that the run has started, when the run takes too
// much memory or the checker ends. It hears of the latter even if the checker is killed outright,
// since its standard input then closes. It also asks the system whether a run is idle.

import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { createInterface } from "node:readline";

/** Each line of its input is "idle?", or a run's process id, or 0, and how many bytes that may have. */
const SCRIPT = `
const [fs, os, { execSync }] = ["fs", "os", "child_process"].map((name) => process.getBuiltinModule(name));
let [run, most, input] = [0, 0, ""];
function kill() {
  try { if (run) process.kill(process.platform === "win32" ? run : -run, "SIGKILL"); } catch {}
}
function size() {
  if (process.platform !== "linux") return 1024 * execSync("ps -o rss= -p " + run);
  return 1024 * /VmRSS:\\s*(\\d+)/.exec(fs.readFileSync("/proc/" + run + "/status", "utf8"))[1];
}
function isIdle() {
  if (process.platform === "win32") return true;
  if (process.platform !== "linux") return !/[RU]/.test(execSync("ps -o stat= -p " + run));
  const tasks = "/proc/" + run + "/task/";
  return fs.readdirSync(tasks).every((id) => !/\\) [RD] /.test(fs.readFileSync(tasks + id + "/stat", "utf8")));
}
process.stdin.on("data", (more) => {
  const lines = (input + more).split("\\n");
  input = lines.pop();
  for (const line of lines) {
    if (line === "idle?") {
      setTimeout(() => { try { if (isIdle()) fs.writeSync(1, "idle\\n"); } catch {} }, 20);
      continue;
    }
    const [id, bytes] = line.split(" ").map(Number);
    if (id !== run) kill();
    [run, most] = [id, Math.min(bytes, 0.8 * os.totalmem())];
  }
}).on("end", () => process.exit(kill()));
setInterval(() => {
  try { if (run && size() > most) kill(fs.writeSync(1, most + "\\n")); } catch {}
}, 100);`;

export class Warden {
  /** The limit in bytes, if a run has been killed for passing it. */
  exceeded: number | undefined;
  #wasIdle = false;
  readonly #process: ChildProcess;
  readonly #closed: Promise<unknown>;

  constructor() {
    const words = globalThis.Deno
      ? ["eval", "--no-config", "--no-lock", "--no-npm"]
      : ["--input-type=commonjs", "--eval"];
    this.#process = spawn(process.execPath, [...words, SCRIPT], {
      stdio: ["pipe", "pipe", "ignore"],
      // Ctrl-C must not end it before the run.
      detached: true,
      windowsHide: true,
    });
    this.#closed = once(this.#process, "close").catch(() => {});
    this.#process.stdin!.on("error", () => {});
    createInterface({ input: this.#process.stdout! }).on("line", (line) => {
      if (line === "idle") this.#wasIdle = true;
      else this.exceeded = Number(line);
    });
  }

  /** To guard another run, or with 0 none, kills what is left of the last. */
  guard(id: number, bytes = 0): void {
    this.#process.stdin!.write(`${id} ${bytes}\n`);
  }

  /**
   * Whether the system has found every thread of the run asleep since the last call. A thread
   * that has work to do is never asleep, however little of the CPU it gets.
   */
  wasIdle(): boolean {
    const wasIdle = this.#wasIdle;
    this.#wasIdle = false;
    this.#process.stdin!.write("idle?\n");
    return wasIdle;
  }

  async close(): Promise<void> {
    this.#process.stdin!.end();
    await this.#closed;
  }
}
