import { deadline } from "@std/async";

/** A `Deno.test` with a deadline, which shows as ignored without these permissions. */
function testWith(...names) {
  const ignore = names.some((name) =>
    Deno.permissions.querySync({ name }).state !== "granted"
  );
  return (name, fn) =>
    Deno.test({ name, ignore, fn: () => deadline(Promise.try(fn), 240_000) });
}

/** For tests that start workers or read files. */
export const testReading = testWith("read");

/** For tests that write files or start commands. */
export const testRunning = testWith("read", "write", "run", "env");
