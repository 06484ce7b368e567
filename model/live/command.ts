// The command line of a live run, which is where its I/O is forbidden.

import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { pathOf } from "../core/own_files.ts";
import { followingVariables, withAccess } from "./following.ts";
import type { ProcessManager } from "./process_manager.ts";
import { MARKER, type Plan, PRELOAD } from "./protocol.ts";
import { flagsOfDeno, flagsOfNode } from "./runtime_flags.ts";

/** Without this, V8 soon stops inlining the agent's hooks into a loop. */
const INLINING = "--max-inlined-bytecode-size-cumulative=4000";

const HARMLESS = ["read", "env", "sys", "import"] as const;
const IO = ["write", "net", "run", "ffi"] as const;

export interface Launch {
  readonly words: readonly string[];
  readonly env: NodeJS.ProcessEnv;
  readonly cwd?: string;
  readonly startsProcesses: boolean;
}

export interface Command {
  isDenoTest: boolean;
  /** On Node: the flags that the checked file would have had in a plain run. */
  readonly execArgv: readonly string[];
  /** Call it once, before the first run. */
  prepare(manager: ProcessManager): Promise<void> | void;
  launch(plan: Plan): Launch;
  /** On Node: the flags that load the agent and forbid I/O. */
  flags(plan: Plan): string[];
}

/** The command of `run`. Its words go to the system as they are. */
export class UsersCommand implements Command {
  isDenoTest = false;
  readonly execArgv = [];

  /** `folder` is the temporary one. */
  constructor(
    readonly words: readonly string[],
    readonly cwd: string | undefined,
    readonly folder: string,
  ) {}

  prepare(): void {}

  flags(): string[] {
    return [`--require=${join(this.folder, PRELOAD)}`];
  }

  launch({ role }: Plan): Launch {
    const { words: [program, ...args], cwd, folder } = this;
    const { NODE_TEST_CONTEXT: _, ...env } = process.env;
    const isPlain = role === "control";
    return {
      words: [program, ...isPlain ? args : withAccess(program, args, folder)],
      env: {
        ...env,
        ...isPlain
          ? { [MARKER]: folder }
          : followingVariables(folder, env.NODE_OPTIONS),
      },
      cwd,
      startsProcesses: true,
    };
  }
}

/** Runs a file on the checker's own runtime. */
export class FileCommand implements Command {
  /** Whether the file must run under `deno test`. */
  isDenoTest = false;
  readonly #file: string;
  readonly #args: readonly string[];
  readonly #folder: string;
  readonly #env: NodeJS.ProcessEnv;
  /** The runtime's flags that the run has in common with the checker. */
  #inherited: readonly string[] = [];

  /** `folder` is the temporary one. */
  constructor(url: string, args: readonly string[], folder: string) {
    this.#file = pathOf(url);
    this.#args = args;
    this.#folder = folder;
    const { NODE_TEST_CONTEXT: _, FORCE_COLOR: __, ...env } = process.env;
    // The checker may itself be running in a test, or in colour.
    this.#env = {
      ...env,
      NO_COLOR: "1",
      DENO_NO_UPDATE_CHECK: "1",
      [MARKER]: folder,
    };
  }

  async prepare(manager: ProcessManager): Promise<void> {
    if (!globalThis.Deno) {
      return void (this.#inherited = flagsOfNode(process.execArgv));
    }
    const words = await manager.call("commandLine");
    const given = flagsOfDeno(words.slice(0, words.length - Deno.args.length));
    const config = this.#above("deno.json") ?? this.#above("deno.jsonc");
    // A file in a project of its own keeps that project's configuration.
    const flags = given.filter((flag) =>
      !config || !/^(?:--config|--vendor)/.test(flag)
    );
    const lock = this.#above("deno.lock");
    if (lock) {
      await manager.call("write", "deno.lock", readFileSync(lock, "utf8"));
    }
    const isVendored = config !== undefined &&
      existsSync(join(dirname(config), "vendor")) &&
      (given.includes("--vendor") ||
        /"vendor"\s*:\s*true/.test(readFileSync(config, "utf8")));
    // With an empty cache, Deno has nothing that it could add to the vendor folder.
    if (isVendored) this.#env.DENO_DIR = join(this.#folder, "deno");
    const isInstalled = (isVendored || this.#above("package.json")) &&
      this.#above("node_modules");
    // Deno itself would write a lock file, `node_modules` and `vendor`.
    this.#inherited = [
      ...flags.filter((flag) =>
        flag !== "--vendor" && !(isVendored && flag === "--cached-only")
      ),
      lock ? `--lock=${join(this.#folder, "deno.lock")}` : "--no-lock",
      `--node-modules-dir=${isInstalled ? "manual" : "none"}`,
      ...isVendored ? ["--vendor=true", "--cached-only"] : ["--vendor=false"],
    ];
  }

  launch(plan: Plan): Launch {
    const words = globalThis.Deno ? this.#ofDeno(plan) : [
      INLINING,
      ...this.flags(plan),
      ...this.#inherited,
      this.#file,
      ...this.#args,
    ];
    // In a control run on Deno, no agent keeps a worker from these files.
    const inMemory = !plan.allowIo &&
      { DENO_KV_DB_MODE: "memory", DENO_CACHE_DB_MODE: "memory" };
    return {
      words: [process.execPath, ...words],
      env: { ...this.#env, ...globalThis.Deno && inMemory },
      startsProcesses: plan.allowIo,
    };
  }

  get execArgv(): readonly string[] {
    return globalThis.Deno ? [] : this.#inherited;
  }

  flags(plan: Plan): string[] {
    const own = process.execArgv.filter((flag) =>
      /^--(?:allow-|permission)/.test(flag)
    );
    const forbidding = ["--permission", "--allow-fs-read=*", "--allow-worker"];
    const permissions = plan.allowIo
      ? own
      : [...forbidding, "--disable-warning=SecurityWarning"];
    const folder = ["read", "write"].map((what) =>
      `--allow-fs-${what}=${this.#folder}`
    );
    return [
      ...permissions,
      ...permissions.length > 0 ? folder : [],
      ...this.#preload(plan, "--require"),
    ];
  }

  /** A control run needs the agent only to forbid I/O. */
  #preload({ role, allowIo }: Plan, flag: string): string[] {
    return role === "control" && allowIo
      ? []
      : [`${flag}=${join(this.#folder, PRELOAD)}`];
  }

  #ofDeno(plan: Plan): string[] {
    const granted = [...HARMLESS, ...plan.allowIo ? IO : []].filter((name) => {
      const { state, partial } = Deno.permissions.querySync({ name });
      return state === "granted" && !partial;
    });
    const isAll = granted.length === HARMLESS.length + IO.length;
    const v8 = this.#inherited.filter((flag) => flag.startsWith("--v8-flags="));
    const inherited = this.#inherited.filter((flag) =>
      !v8.includes(flag) &&
      !(granted.includes("import") && flag.startsWith("--allow-import"))
    );
    return [
      ...this.isDenoTest ? ["test", "--no-check"] : ["run", "--quiet"],
      "--no-prompt",
      `--v8-flags=${[
        INLINING,
        ...v8.map((flag) => flag.replace("--v8-flags=", "")),
      ]}`,
      ...isAll ? ["--allow-all"] : granted.map((name) => `--allow-${name}`),
      ...granted.includes("write")
        ? []
        : [`--allow-write=${this.#folder.replaceAll(",", ",,")}`],
      ...this.#preload(plan, "--preload"),
      ...inherited,
      this.#file,
      ...this.isDenoTest ? ["--"] : [],
      ...this.#args,
    ];
  }

  #above(name: string, folder = dirname(this.#file)): string | undefined {
    if (existsSync(join(folder, name))) return join(folder, name);
    return dirname(folder) === folder
      ? undefined
      : this.#above(name, dirname(folder));
  }
}
