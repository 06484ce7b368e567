// Tells this package's files from the user's, by the package's own URL. No other file may do that by
// a name, as a user's folder can have any name, and a verdict must survive a rename.

import { fileURLToPath } from "node:url";

/** In the npm package each file's name ends in `.js`, as does that of this one. */
const [EXTENSION] = /\.\w+$/.exec(import.meta.url)!;
const PACKAGE = new URL("../../", import.meta.url).href;

/** The URL of the package's `mod.ts`, and of the folder of its locks. */
export const [LOCKS_MODULE, LOCKS_FOLDER]: string[] = [
  `${PACKAGE}mod${EXTENSION}`,
  `${PACKAGE}lock/`,
];

/** The file names of instrumented code that came from no file, and of the checker's own stand-ins. */
export const [NO_FILE, STAND_IN] = ["<instrumented>", "<stand-in>"];

/** What a frame in a file or folder of `model/` is. The first that fits counts, and a test checks the paths. */
export const ROLES = {
  /** A lock whose lines a trace shows like a user's. */
  shown: ["mcs/"],
  /** Below it are the frames of whoever started the check. */
  replay: ["javascript/replay."],
  /** It throws the errors that stand-ins make on purpose. */
  dispatch: ["javascript/exact/dispatch."],
  /** It makes an access or a call for the code in the frame below. */
  instrumentation: ["javascript/exact/"],
  /** It leaves the work to the engine, whose errors are the real ones. */
  transparent: ["host/memory/views.", "host/language/iterators."],
  standIn: ["host/", "contract/"],
  checker: [""],
};

/** A runtime names a file by its URL or by its path, as it likes. */
export function pathOf(file: string): string {
  return file.startsWith("file:") ? fileURLToPath(file) : file;
}

const [MODEL, LOCKS] = [`${PACKAGE}model/`, LOCKS_FOLDER].map(pathOf);

/** Returns nothing for a file that is not the checker's. */
export function roleOf(file: string): keyof typeof ROLES | undefined {
  if (file === STAND_IN) return "standIn";
  if (file === NO_FILE) return "checker";
  if (!pathOf(file).startsWith(MODEL)) return undefined;
  const rest = pathOf(file).slice(MODEL.length).replaceAll("\\", "/");
  return (Object.keys(ROLES) as (keyof typeof ROLES)[])
    .find((role) => ROLES[role].some((start) => rest.startsWith(start)));
}

/** Whether a file is a dependency's or our own lock's, so that a trace shows its caller. */
export function isLibrary(file: string): boolean {
  return file.startsWith(LOCKS) ||
    /[\\/]node_modules[\\/]|^https?:|[\\/]npm[\\/][^\\/]+\.[^\\/]+[\\/]/
      .test(file);
}
