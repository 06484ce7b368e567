// The command line of a live run, which is where its I/O is forbidden.

import { copyFileSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { isPermitted } from "../permission.ts";
import { nameOf } from "../source/read.ts";
import { IS_DENO_TEST, SPARE_STDERR } from "./protocol.ts";

/** Never called. It is how a tool that packs the checker learns that the agent belongs to it. */
export const loadAgent = (): Promise<unknown> => import("./agent/preload.ts");

const AGENT = import.meta.url.replace(/command(\.\w+)$/, "agent/preload$1");

/** Without this, V8 soon stops inlining the agent's hooks into a loop. */
const INLINING = "--max-inlined-bytecode-size-cumulative=4000";

const HARMLESS = ["read", "env", "sys"] as const;
const IO = ["write", "net", "run", "ffi"] as const;

/** As in "Deno 2.9.6". */
export function runtimeName(): string {
  return globalThis.Deno
    ? `Deno ${Deno.version.deno}`
    : `Node ${process.versions.node}`;
}

/** What live runs need and do not have here, if anything. */
export function lacking(): string | undefined {
  if (globalThis.Deno) {
    const flags = (["read", "env", "run"] as const)
      .filter((name) => !isPermitted({ name }))
      .map((name) => `--allow-${name}`);
    if (flags.length > 0) return `the permission ${flags.join(" ")}`;
    return isAtLeast(Deno.version.deno, 2, 9)
      ? undefined
      : `Deno 2.9 or later, and this is ${runtimeName()}`;
  }
  if (process.versions.bun) return "Deno or Node, and this is Bun";
  if (
    !isAtLeast(process.versions.node, 22, 15) ||
    /^23\.[0-4]\./.test(process.versions.node)
  ) {
    return `Node 22.15 or later, and this is ${runtimeName()}`;
  }
  return process.permission?.has("child") === false
    ? "the permission --allow-child-process"
    : undefined;
}

function isAtLeast(version: string, major: number, minor: number): boolean {
  const [given, givenMinor] = version.split(".").map(Number);
  return given > major || given === major && givenMinor >= minor;
}

/** If not, only the agent stands between the program and the network. */
export function canForbidNetwork(): boolean {
  return globalThis.Deno !== undefined ||
    process.allowedNodeEnvironmentFlags.has("--allow-net");
}

export class Command {
  /** Whether the file must run under `deno test`. */
  isDenoTest = false;
  readonly #file: string;
  readonly #args: readonly string[];
  #scratch: string | undefined;
  #project: string[] | undefined;

  constructor(url: string, args: readonly string[]) {
    this.#file = nameOf(url);
    this.#args = args;
  }

  words(allowIo: boolean): string[] {
    const shell = [
      "sh",
      "-c",
      `export ${IS_DENO_TEST}=1; exec "$@" 3>&2`,
      "sh",
    ];
    return [
      ...this.isDenoTest ? shell : [],
      process.execPath,
      ...globalThis.Deno ? this.#ofDeno(allowIo) : this.#ofNode(allowIo),
    ];
  }

  #ofNode(allowIo: boolean): string[] {
    const own = process.execArgv.filter((flag) =>
      /^--(?:allow-|permission)/.test(flag)
    );
    const forbidding = ["--permission", "--allow-fs-read=*", "--allow-worker"];
    return [
      ...allowIo ? own : [...forbidding, "--disable-warning=SecurityWarning"],
      INLINING,
      "--test-reporter=tap",
      `--require=${fileURLToPath(AGENT)}`,
      this.#file,
      ...this.#args,
    ];
  }

  #ofDeno(allowIo: boolean): string[] {
    const granted = [...HARMLESS, ...allowIo ? IO : []].filter((name) => {
      const { state, partial } = Deno.permissions.querySync({ name });
      return state === "granted" && !partial;
    });
    const isAll = granted.length === HARMLESS.length + IO.length;
    return [
      ...this.isDenoTest ? ["test", "--no-check"] : ["run", "--quiet"],
      "--no-prompt",
      `--v8-flags=${INLINING}`,
      ...isAll ? ["--allow-all"] : granted.map((name) => `--allow-${name}`),
      ...this.isDenoTest && !granted.includes("write")
        ? [`--allow-write=${SPARE_STDERR}`]
        : [],
      ...this.#project ??= this.#leavingProjectAlone(),
      `--preload=${AGENT}`,
      this.#file,
      ...this.isDenoTest ? ["--"] : [],
      ...this.#args,
    ];
  }

  /** Deno itself would write a lock file, `node_modules` and `vendor`. */
  #leavingProjectAlone(): string[] {
    const isInstalled = this.#above("package.json") &&
      this.#above("node_modules");
    const flags = [
      `--node-modules-dir=${isInstalled ? "manual" : "none"}`,
      "--vendor=false",
    ];
    const lock = this.#above("deno.lock");
    if (!lock || !isPermitted({ name: "write" })) {
      return [...flags, "--no-lock"];
    }
    this.#scratch = mkdtempSync(join(tmpdir(), "mcs-"));
    const copy = join(this.#scratch, "deno.lock");
    copyFileSync(lock, copy);
    return [...flags, `--lock=${copy}`];
  }

  #above(name: string, folder = dirname(this.#file)): string | undefined {
    if (existsSync(join(folder, name))) return join(folder, name);
    return dirname(folder) === folder
      ? undefined
      : this.#above(name, dirname(folder));
  }

  close(): void {
    if (this.#scratch) rmSync(this.#scratch, { recursive: true, force: true });
  }
}
