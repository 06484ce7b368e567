// `deno task proofs [PATTERN]`: the classes under the checker, at sizes too slow for the suite.

import {
  checkClasses,
  DEATH,
  INIT_DYING,
  ORDERING,
  TWO,
  WRAPPING,
} from "./harnesses.js";

const PROOFS = [
  ['lockHarness(lock, ["blocking", "blocking", "blocking"])'],
  ['lockHarness(lock, ["blocking", "blocking"])', { threads: 2, rounds: 2 }],
  ['lockHarness(lock, ["async", "async", "async"])'],
  ['lockHarness(lock, ["blocking", "timed", "async"])'],
  ['lockHarness(lock, ["try", "aborted", "timed async"])'],
  ['lockHarness(lock, ["blocking", "blocking", "async"], { patience: 0.1 })'],
  ['lockHarness(lock, ["try", "timed", "blocking"], { patience: 0.1 })'],
  ["passingHarness(lock)", { threads: 2 }],
  ["initHarness(lock)"],
  INIT_DYING,
  WRAPPING,
  ['crashHarness(lock, ["blocking", "blocking", "blocking"])', { crashes: 1 }],
  ["queueHarness(lock, [[0, 1], [2, 3]])"],
  ["queueHarness(lock, [[0], [1], [2]])", { threads: 4 }],
  ['conditionHarness(lock, ["blocking", "blocking"])'],
  ['conditionHarness(lock, ["async", "blocking"], { all: true })'],
  ['swallowHarness(lock, "timed")'],
  ['swallowHarness(lock, "timed async")'],
  ["deathHarness(lock)", { threads: 2, crashes: 1 }],
  ['lockHarness(lock, ["blocking", "blocking", "blocking"], { capacity: 3 })', {
    rounds: 2,
    mode: "exhaustive",
  }],
  ['crashHarness(lock, ["blocking", "async"])', { threads: 2, crashes: 2 }],
  ['crashHarness(lock, ["blocking", "timed"])', { threads: 2, crashes: 1 }],
  ['rwHarness(lock, ["read", "read", "write"])'],
  ['rwHarness(lock, ["read", "write", "write"])'],
  ['rwHarness(lock, ["read async", "read", "write async"])'],
  ['rwHarness(lock, ["read", "read timed", "write timed"])'],
  ['rwHarness(lock, ["read, write", "write, read"])', { threads: 2 }],
  ['arrivalHarness(lock, ["read", "write", "read"])'],
  ['arrivalHarness(lock, ["write", "read", "write"])'],
  ['semaphoreHarness(lock, 2, ["1 timed, 1", "2 async"])', TWO],
  ['semaphoreHarness(lock, 2, ["2 timed async", "1, 1"])', TWO],
  ['semaphoreHarness(lock, 1, ["1, 1", "1, 1"], { patience: 0.1 })', TWO],
  ['semaphoreHarness(lock, 2, ["1, 1", "2"], { deaths: true })', DEATH],
  ['semaphoreHarness(lock, 1, ["1", "1 async"], { deaths: true })', DEATH],
  ['semaphoreHarness(lock, 2, ["1", "1", "2"])'],
  ORDERING,
  ["wakeHarness(lock)"],
  ['keysHarness(lock, ["timed", "async"])', TWO],
  ["keysHarness(lock)", DEATH],
  ['sharingHarness(lock, "AaA", ["notifyOne"])', TWO],
  ['sharingHarness(lock, "AAA", ["notifyOne", "notifyAll"])', TWO],
  ['sharingHarness(lock, "AAB", ["notifyOne"])', TWO],
  // The last wait finds no node, and shares one out of turn.
  ['sharingHarness(lock, "ABABA", ["notifyAll"])', { ...TWO, preemptions: 2 }],
  ["togetherHarness(lock)"],
  ["placesHarness(lock, 3)", { threads: 2 }],
  // This one is too large to prove, and is searched up to a bound.
  ["placesHarness(lock, 2)", { preemptions: 2 }],
  ['rwHarness(lock, ["read", "write", "write"], { patience: 0.1 })'],
  ['rwHarness(lock, ["read async", "read", "write"], { patience: 0.1 })'],
  ['rwHarness(lock, ["read try", "write timed", "write"], { patience: 0.1 })'],
  ['passingHarness(lock, ["write", "write"])', { threads: 2 }],
  ['passingHarness(lock, ["write", "read"])', { threads: 2 }],
  ['passingHarness(lock, ["read", "write"])', { threads: 2 }],
  ['rwHarness(lock, ["read", "write"], { deaths: true })', {
    threads: 2,
    crashes: 1,
  }],
  ['rwHarness(lock, ["write", "write async"], { deaths: true })', {
    threads: 2,
    crashes: 1,
  }],
  ['rwHarness(lock, ["read", "read"], { deaths: true })', {
    threads: 2,
    crashes: 1,
  }],
];

const pattern = new RegExp(Deno.args[0] ?? "");
let failures = 0;
for (const [harness, options = {}] of PROOFS) {
  const name = `${harness} ${JSON.stringify(options)}`;
  if (!pattern.test(name)) continue;
  const start = performance.now();
  const report = await checkClasses(harness, { maxStates: 1e8, ...options });
  const seconds = Math.round((performance.now() - start) / 1000);
  const outcome = report.headline
    ? `${report.headline} ${report.schedule}`
    : report.reason ?? report.verdict;
  console.log(
    `${name}: ${outcome}, ${
      report.states ? `${report.states.toLocaleString("en")} states, ` : ""
    }${seconds} s`,
  );
  const isBounded = options.preemptions && report.verdict === "passed";
  if (report.verdict !== "verified" && !isBounded) failures++;
}
Deno.exit(failures > 0 ? 1 : 0);
