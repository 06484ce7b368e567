// The functions that read a file. Those that answer later each call their synchronous twin. Any
// other use of a file is a tripwire.

import fs from "node:fs";
import type { Offer, Redirection } from "../offer.ts";
import type { Bag, Fn, Kernel } from "../kernel.ts";

function each(
  holder: object | undefined,
  style: string,
  names: string,
): Redirection[] {
  return names.split(" ").map((
    name,
  ) => [holder, name, { member: `${style} ${name}` }]);
}

const OF_NODE = "readFile readdir stat lstat realpath access";

export const FILES = {
  part: files,
  functions: [
    ...each(fs, "callback", OF_NODE),
    ...each(fs.promises, "promise", OF_NODE),
    ...each(globalThis.Deno, "Deno", "readTextFile readFile stat realPath"),
  ],
  harmless: {
    "globalThis": {
      query:
        "Deno.readTextFileSync Deno.readFileSync Deno.statSync Deno.lstatSync Deno.realPathSync",
    },
    "node:fs": {
      query:
        "accessSync existsSync lstatSync readdirSync readFileSync readlinkSync " +
        "realpathSync statSync",
      reader: "Stats Dirent",
    },
  },
} satisfies Offer;

function files(kernel: Kernel): object {
  const later = (read: Fn) => (...args: unknown[]) => {
    const callback = args.pop() as Fn;
    kernel.requireArguments(
      "a function of node:fs",
      typeof callback === "function" &&
        ["string", "object", "number"].includes(typeof args[0]),
    );
    kernel.part("timers").later(() => {
      let result;
      try {
        const { signal } = Object(args[1]);
        if (signal?.aborted) throw kernel.part("helpers").abortError(signal);
        result = read(
          ...signal
            ? [args[0], { ...args[1] as object, signal: undefined }]
            : args,
        );
      } catch (error) {
        return callback(error);
      }
      callback(null, result);
    });
  };
  return new Proxy({}, {
    get(_, member: string): unknown {
      const [style, name] = member.split(" ");
      const holder = style === "Deno"
        ? Deno
        : kernel.part("loader").builtIn("fs");
      const read = later((holder as Bag)[`${name}Sync`] as Fn);
      return style === "callback"
        ? read
        : kernel.part("helpers").promisify(read);
    },
  });
}
