// Our locks by their contract: when it is used, what a report says, and that the classes keep it.

import { assert, assertEquals, assertMatch } from "@std/assert";
import { formatReport } from "../../../model/mod.ts";
import { compareHistories } from "../../proofs/histories.js";
import { assertOutcome, checkText } from "../../support/checks.js";
import { testRunning } from "../../support/permissions.js";

const MODULE = import.meta.resolve("../../../mod.ts");

/** Two workers each run `job` on the locks `a` and `b`. `main` runs once they have been started. */
function check(job, options = {}, { main = "", from = MODULE } = {}) {
  const text = `
    import { Worker, workerData } from "node:worker_threads";
    import { McsLock } from "${from}";
    if (workerData) {
      const [a, b, { id }] = [McsLock.from(workerData.a), McsLock.from(workerData.b), workerData];
      ${job}
    } else {
      const [a, b] = [new McsLock(), new McsLock()];
      const workers = [1, 2].map((id) =>
        new Worker(new URL(import.meta.url), { workerData: { a, b, id }, name: "worker " + id }));
      ${main}
    }`;
  return checkText(text, { threads: undefined, rounds: undefined, ...options });
}

const TURN = "a.withLock(() => {})";
const hasContract = ({ assumptions }) =>
  assumptions.some((each) => each.includes("contract"));

testRunning(
  "a proof lists the contract as an assumption, and --exact does without it",
  async () => {
    const [quick, exact] = [
      await check(TURN),
      await check(TURN, { exact: true }),
    ];
    assert(hasContract(assertOutcome(quick, "verified")));
    assertEquals(assertOutcome(exact, "verified").assumptions, []);
    assert(quick.states < exact.states);
  },
);

testRunning(
  "a deadlock names its cycle, and its schedule replays",
  async () => {
    const job =
      "const [x, y] = id === 1 ? [a, b] : [b, a]; x.withLock(() => y.withLock(() => {}))";
    const report = assertOutcome(await check(job), "lost-wakeup");
    assertMatch(
      report.headline,
      /worker 1 waits for b, held by worker 2; worker 2 waits for a, held by worker 1\.$/,
    );
    assertMatch(formatReport(report), /takes a/);
    assertMatch(report.schedule, /^v4:1x1C:/);
    assertEquals(
      (await check(job, { replay: report.schedule })).trace,
      report.trace,
    );
  },
);

testRunning("the real code runs for whatever the contract lacks", async () => {
  const uses = {
    "recovers or watches": ["verified", "if (id === 1) a.recover(12345)"],
    "options that are not plain": ["assertion", "a.acquire({ timeout: NaN })"],
    "callback that it refuses": ["assertion", "a.withLock(async () => {})"],
    "not made before": ["assertion", "McsLock.from(workerData.a.buffer, 128)"],
    "touches the memory": [
      "verified",
      "new Int32Array(workerData.a.buffer)[1]",
    ],
    "changes Atomics": ["verified", "Atomics.pause = () => {}"],
    "in the middle of a call": [
      "verified",
      `if (id === 1) ${TURN}; else a.tryAcquire()?.[Symbol.dispose]()`,
      "workers[0].terminate()",
    ],
  };
  for (const [why, [verdict, job, main]] of Object.entries(uses)) {
    const report = assertOutcome(await check(job, {}, { main }), verdict);
    assert(
      !hasContract(report) &&
        report.warnings.some((each) => each.includes(why)),
      formatReport(report),
    );
  }
});

testRunning("another copy of the locks is checked in full", async () => {
  const report = assertOutcome(
    await check(TURN, {}, { from: `${MODULE}?copy` }),
    "verified",
  );
  assert(!hasContract(report));
});

testRunning(
  "the classes have the histories that their contract allows",
  async () => {
    await compareHistories({
      scripts: ["acquire waiting release try", "timed release"],
    });
    await compareHistories({
      scripts: ["acquire wait release", "acquire notifyOne release"],
    });
    await compareHistories({
      Lock: "RwLock",
      scripts: ["read.try release", "write.try release read.async"],
    });
  },
);

testRunning(
  "the contract refuses a call in the words of the real class",
  async () => {
    for (
      const misuse of [
        "a.acquire(); a.acquire()",
        "a.acquire(); a.acquire({ timeout: 0 })",
        "a.acquire(); await a.acquireAsync({ timeout: 1 })",
        "const guard = a.acquire(); a.acquireAsync(); new Condition().wait(guard)",
        "const { read, write } = new RwLock(); read.acquire(); write.acquire()",
        "const c = new Condition(); c.waitAsync(a.acquire()); c.wait(b.acquire())",
        "const c = new Condition(); c.waitAsync(a.acquire()); await c.waitAsync(b.acquire())",
        "const guard = a.acquire(), woken = new Condition().waitAsync(guard); guard[Symbol.dispose](); await woken",
      ]
    ) {
      const text = `import { Condition, McsLock, RwLock } from "${MODULE}";
      const [a, b] = await [new McsLock(), new McsLock()]; ${misuse}`;
      const [quick, exact] = [
        await checkText(text),
        await checkText(text, { exact: true }),
      ];
      assertMatch(assertOutcome(quick, "assertion").schedule, /C:/);
      assertEquals(quick.headline, exact.headline);
    }
  },
);
