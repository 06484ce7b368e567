import { Runner } from "../../../model/cache/turns.ts";

/** Runs one thread of a harness for real, one `Atomics` call at a time. */
export async function runStepped(url, relay, buffer, id) {
  const { run } = await import(url);
  const runner = new Runner(relay, id - 1, {
    isSpin: () => false,
    access() {},
  });
  Math.random = () => runner.random();
  try {
    return run(buffer, id);
  } finally {
    runner.finish();
  }
}
