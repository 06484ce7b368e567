// `deno task proofs:contracts [PATTERN]`: the classes against the contract that stands in for them,
// and then the programs on that contract that are too slow for the suite.

import fc from "fast-check";
import { casesIn, judge } from "../support/cases.js";
import { compareHistories } from "./histories.js";

const TURN = "acquire release";
const ASYNC = "async release";
const mcs = (...scripts) => ({ scripts });
const rw = (...scripts) => ({ Lock: "RwLock", scripts });
const sized = (options, given) => ({ ...given, options });

const CASES = [
  mcs("acquire acquire release try release", "try release async release"),
  mcs(`${TURN} try`, "timed release try"),
  mcs("acquire start release finish release", "acquire release try"),
  mcs(TURN, "timedAsync release try"),
  mcs(
    "start start finish release finish release",
    "abortedAsync release locked",
  ),
  mcs("start start acquire finish try release", TURN),
  mcs("acquire waiting locked release locked", "timed waiting release"),
  mcs("acquire start waiting release waiting", "waiting async release"),
  mcs("acquire", "timed async"),
  mcs(TURN, ASYNC, "try release"),
  mcs(TURN, "timed release", "try"),
  mcs("acquire release", "abortedAsync", "async"),
  mcs("waiting locked", TURN, TURN),
  mcs("acquire waiting start release", "acquire", "acquire"),
  sized({ capacity: 1 }, mcs(TURN, TURN, "async")),
  sized({ capacity: 1 }, mcs("acquire start release", TURN)),
  sized({ patience: 0.1 }, mcs(`${TURN} try release try`, TURN)),
  sized({ patience: 0.1 }, mcs(`${TURN} try release`, "timedAsync release")),
  sized({ patience: Infinity }, mcs(`${TURN} try release try`, ASYNC)),
  mcs("acquire wait release", "acquire notifyOne release notifyAll"),
  mcs("acquire timedWait release", "notifyOne try release"),
  mcs("async abortedWait release", "acquire notifyAll release"),
  mcs("async waitAsync release", "async notifyOne waitAsync release"),
  mcs("notifyAll", "acquire wait notifyOne release", "acquire wait release"),
  mcs("async startWait", "acquire notifyAll release acquire wait"),
  mcs("acquire startWait notifyOne acquire", "acquire notifyOne wait release"),
  mcs("acquire startWait acquire startWait", "notifyOne notifyAll"),
  rw("read.try release write.try release", "write.try release read.try"),
  rw(
    "read.acquire read.try write.acquire release release",
    "write.acquire release",
  ),
  rw("read.async read.async release release", "write.async release"),
  rw("read.acquire release read.timed", "write.timed release"),
  rw("read.acquire release", "write.timedAsync"),
  rw("write.abortedAsync read.try", "read.acquire"),
  rw(
    "read.start read.start finish finish release release",
    "write.acquire release write.acquire",
  ),
  rw(
    "write.start read.start finish release finish release",
    "write.acquire release",
  ),
  rw("read.acquire release", "write.try write.start release finish release"),
  rw("read.acquire", "write.acquire release", "read.acquire"),
  rw("read.try", "write.try release", "read.try"),
  sized(
    { capacity: 1 },
    rw("read.acquire release", "read.async release read.try"),
  ),
  sized(
    { patience: 0.1 },
    rw("write.acquire release read.try release", "write.acquire release"),
  ),
];

const pattern = new RegExp(Deno.args[0] ?? "");

async function attempt(name, work) {
  if (!pattern.test(name)) return;
  const start = performance.now();
  const outcome = await work().catch((
    error,
  ) => (Deno.exitCode = 1, error.message));
  console.log(
    `${name}: ${outcome}, ${Math.round((performance.now() - start) / 1000)} s`,
  );
}

for (const given of CASES) {
  await attempt(
    Deno.inspect(given, { breakLength: Infinity }),
    () => compareHistories(given),
  );
}

const USES = ["acquire", "try", "timed", "async", "timedAsync"];

/** With more async calls, the real class has too many states to list. One with a timeout counts twice. */
const MOST_ASYNC = { McsLock: 4, RwLock: 2 };

/** Two threads, each with one or two uses of a lock. */
function generated(Lock) {
  const mode = fc.constantFrom(
    ...Lock === "RwLock" ? ["read.", "write."] : [""],
  );
  const use = fc.oneof(
    {
      weight: 3,
      arbitrary: fc.tuple(mode, fc.constantFrom(...USES)).map(([mode, call]) =>
        `${mode}${call} release`
      ),
    },
    mode.map((mode) => `${mode}withAsync`),
    fc.tuple(mode, mode).map(([a, b]) =>
      `${a}try ${b}start release finish release`
    ),
  );
  const script = (maxLength) =>
    fc.array(use, { minLength: 1, maxLength }).map((uses) => uses.join(" "));
  return fc.record({
    Lock: fc.constant(Lock),
    scripts: fc.tuple(script(2), script(1)).filter((scripts) =>
      scripts.join().split(/async|start|timed(?=Async)/i).length - 1 <=
        MOST_ASYNC[Lock]
    ),
  });
}

for (const Lock of ["McsLock", "RwLock"]) {
  await attempt(`generated scripts on ${Lock}`, async () => {
    const compare = (given) =>
      compareHistories(given).then(() => {}, (error) => {
        // Some scripts are beyond the contract, and so are checked on the real code.
        fc.pre(error.lack?.lacks !== "lock code");
        throw error;
      });
    const options = { seed: 41, numRuns: 20, includeErrorInReport: true };
    await fc.assert(fc.asyncProperty(generated(Lock), compare), options);
    return `${options.numRuns} agree`;
  });
}
for (const each of casesIn("many")) {
  await attempt(each.name, async () => (await judge(each)).verdict);
}
