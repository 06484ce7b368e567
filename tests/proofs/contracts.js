// `deno task proofs:contracts [PATTERN]`: the classes against the contract that stands in for them,
// and then the programs on that contract that are too slow for the suite.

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
for (const each of casesIn("many")) {
  await attempt(each.name, async () => (await judge(each)).verdict);
}
