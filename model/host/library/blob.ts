// A `Blob` that can hold a worker's source, and little more.

import type { Offer } from "../offer.ts";
import type { Kernel } from "../kernel.ts";

export const BLOB = {
  part: blob,
  globals: "Blob",
  functions: [[URL, "createObjectURL revokeObjectURL"]],
} satisfies Offer;

function blob(kernel: Kernel) {
  class Blob {
    type: string;
    #text: string;

    constructor(parts: unknown[] = [], { type = "" } = {}) {
      if (parts.some((part) => typeof part !== "string")) {
        kernel.doubt(
          "makes a Blob of anything but text",
        );
      }
      this.type = type;
      this.#text = parts.join("");
    }

    get [Symbol.toStringTag](): string {
      return "Blob";
    }

    get size(): number {
      return new TextEncoder().encode(this.#text).length;
    }

    text(): unknown {
      return kernel.part("promises").Promise.resolve(this.#text);
    }

    static urlOf(blob: Blob): string {
      return kernel.inline(blob.#text);
    }
  }
  kernel.complete(Blob.prototype, "Blob.prototype");

  return { Blob, createObjectURL: Blob.urlOf, revokeObjectURL(): void {} };
}
