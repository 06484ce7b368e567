// Loading the user's code under the watchdog.

import { place } from "../core/lines.ts";
import { describeThrown, InputError } from "../errors.ts";
import {
  beat,
  LOADING,
  userCodeEnds,
  userCodeStarts,
} from "../javascript/heartbeat.ts";
import { lineOfThrow } from "../javascript/stack.ts";

export async function loading<T>(load: () => Promise<T>): Promise<T> {
  // A download takes time too, but leaves the event loop turning.
  const heart = setInterval(beat, 100);
  userCodeStarts(LOADING);
  try {
    return await load();
  } finally {
    userCodeEnds();
    clearInterval(heart);
  }
}

export function loadFailure(name: string, thrown: unknown): InputError {
  return new InputError(
    `Cannot load ${name}${place(lineOfThrow(thrown))}: ${
      describeThrown(thrown)
    }`,
  );
}
