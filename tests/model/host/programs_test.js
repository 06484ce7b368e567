// What a thread sees of memory, of its event loop, and of time and chance.

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { formatReport, InputError } from "../../../model/mod.ts";
import { assertOutcome, checkRun, checkText } from "../../support/checks.js";

const LOCK = "while (Atomics.exchange(w, 0, 1)) Atomics.wait(w, 0, 1);";
const UNLOCK = "Atomics.store(w, 0, 0); Atomics.notify(w, 0);";

const PROGRAMS = {
  "plain reads of one word": ["w[1] + w[1];", "verified"],
  "plain writes of neighbouring bytes": [
    "new Uint8Array(buffer)[id] = id;",
    "verified",
  ],
  "a byte of a word that another thread stores": [
    "id === 1 ? new Uint8Array(buffer)[3] : Atomics.store(w, 0, 1);",
    "data-race",
  ],
  "a plain read beside a compare-and-swap that fails": [
    "id === 1 ? w[0] : Atomics.compareExchange(w, 0, 5, 1);",
    "verified",
  ],
  "a DataView that overlaps a fill": [
    "id === 1 ? new DataView(buffer).getFloat64(6) : w.fill(1, 3);",
    "data-race",
  ],
  "a view that a built-in reads": [
    "id === 1 ? JSON.stringify({ w }) : w.set([1], 7);",
    "data-race",
  ],
  "a view that is copied": [
    "id === 1 ? new Int32Array(8).set(w) : w.copyWithin(1, 0, 1);",
    "data-race",
  ],
  "a dropped rejection": [
    "(async () => { await 0; throw 1; })();",
    "assertion",
  ],
  "a rejection that is handled in time": [
    "const p = Promise.reject(1); await 0; await p.catch(() => {});",
    "verified",
  ],
  "a promise that never settles": [
    "await new Promise(() => {});",
    "lost-wakeup",
  ],
  "a callback that is left behind": [
    "setTimeout(() => w[1]++, 5);",
    "data-race",
  ],
  "a waitAsync that is left behind, and never woken": [
    "Atomics.waitAsync(w, 0, 0);",
    "verified",
  ],
  "a waitAsync that is awaited, and never woken": [
    "await Atomics.waitAsync(w, 0, 0).value;",
    "lost-wakeup",
  ],
  "an abandoned waitAsync that absorbs a notify": [
    "if (id === 1) { Atomics.waitAsync(w, 0, 0); Atomics.wait(w, 0, 0); } else { Atomics.store(w, 0, 1); Atomics.notify(w, 0, 1); }",
    "lost-wakeup",
  ],
  "a timer that may come before a wake, or after": [
    "if (id === 2) return Atomics.notify(w, 0); let first; setTimeout(() => first ??= 1, 50); await Atomics.waitAsync(w, 0, 0, 9).value; if (first) throw 0;",
    "assertion",
  ],
  "a sleep on a word of its own": [
    "const own = new Int32Array(new SharedArrayBuffer(4)); const wait = Atomics.waitAsync(own, 0, 0); Atomics.notify(own, 0); if (await wait.value !== 'ok' || Atomics.wait(own, 0, 0, 5) !== 'timed-out') throw 0;",
    "verified",
  ],
  "a catch around every step": [
    `for (;;) try { ${LOCK} break; } catch { w[1] = 1; } ${UNLOCK}`,
    "verified",
  ],
  "a timeout that never ends early": [
    "const t = Date.now(); Atomics.wait(w, 0, 0, 50); if (Date.now() - t < 50) throw 0;",
    "verified",
  ],
  "endless retries, each with a new deadline": [
    "if (id === 2) return Atomics.store(w, 0, 1); while (!Atomics.load(w, 0)) for (const end = performance.now() + 5; performance.now() < end;) Atomics.wait(w, 0, 0, 1);",
    "verified",
  ],
  "ids that are drawn at random": [
    "const me = 1 + Math.floor(Math.random() * 2 ** 30); if (Atomics.exchange(w, 0, me) === me) throw 0;",
    "verified",
  ],
  "a bug at a high random number": [
    "if (crypto.getRandomValues(new Uint8Array(1))[0] > 200) throw 0;",
    "assertion",
  ],
  "a worker's globals": [
    "if (!(self instanceof WorkerGlobalScope) || typeof window !== 'undefined' || (globalThis.n = (self.n ?? 0) + 1) > 1) throw 0;",
    "verified",
  ],
};

for (const [name, [body, expected]] of Object.entries(PROGRAMS)) {
  Deno.test(`${name} is ${expected}`, async () => {
    for (const reductions of [true, false]) {
      const { schedule } = assertOutcome(
        await checkRun(body, { reductions }),
        expected,
      );
      if (schedule) {
        assertOutcome(await checkRun(body, { replay: schedule }), expected);
      }
    }
  });
}

const CLOCKS = [
  "Date.now()",
  "+new Date()",
  "performance.now()",
  "Number(process.hrtime.bigint()) / 1e6",
  "process.hrtime()[0] * 1e3",
  "Temporal.Now.instant().epochMilliseconds",
];

for (const clock of CLOCKS) {
  Deno.test(`time may pass between two reads of ${clock}, and the trace says how much`, async () => {
    const report = await checkRun(
      `const start = ${clock}; if (${clock} - start >= 2000) throw 0;`,
    );
    assertMatch(
      assertOutcome(report, "assertion").trace[0].text,
      clock.includes("[0]") ? /^1,\d+ ms pass$/ : /^2,00[01] ms pass$/,
    );
    assertMatch(report.schedule, /^v2:/);
  });
}

Deno.test("a race names both accesses, each with its thread and line", async () => {
  const body = "w[5];\nif (id === 1) w[2] = 7;\nelse Atomics.load(w, 2);";
  const report = await checkRun(body);
  assertEquals(
    report.race.map(({ thread, text, at }) => [thread, text, at.line]),
    [
      [1, "writes int32[2] = 7", 4],
      [2, "int32[2].load() → 0", 5],
    ],
  );
  assertEquals(
    (await checkRun(body, { replay: report.schedule })).race,
    report.race,
  );
});

Deno.test("allowRaces drops the property, adds an assumption, and interleaves each access", async () => {
  const more = "export const allowRaces = true;";
  const report = assertOutcome(
    await checkRun("w[0] = id;", {}, more),
    "verified",
  );
  assertMatch(
    formatReport(report),
    /^VERIFIED under 1 assumption[^]*that race/,
  );
  const lost = await checkRun(
    "w[0]++;",
    {},
    `${more} export const check = (buffer) => new Int32Array(buffer)[0] === 2;`,
  );
  assertOutcome(lost, "assertion");
});

Deno.test("a copy of 4 KiB under a lock is one step, by a loop or in bulk", async () => {
  const copying = (copy, size) =>
    checkText(
      `export const setup = () => ({ w: new Int32Array(new SharedArrayBuffer(4)), data: new Uint8Array(new SharedArrayBuffer(${size})) });
      export function run({ w, data }, id) { const mine = new Uint8Array(${size}).fill(id); ${LOCK} ${copy}; ${UNLOCK} }
      export const check = ({ data }) => data[0] === data.at(-1) && data[0] > 0;`,
    );
  for (
    const copy of [
      "data.set(mine)",
      "for (let i = 0; i < 4096; i++) data[i] = mine[i]",
    ]
  ) {
    assert(assertOutcome(await copying(copy, 4096), "verified").states < 100);
  }
  assertMatch((await copying("data.set(mine)", 2 ** 20)).reason, /256 KiB/);
  await assertRejects(() => copying("", 2 ** 27), InputError, "64 MiB");
});

const OUT_OF_REACH = {
  postMessage: "try { postMessage(1); } catch {}",
  fetch: "await fetch('data:,');",
  "writeTextFileSync": "Deno.writeTextFileSync('none/none', '');",
  "mixed-size": "Atomics.load(w, 0); Atomics.load(new Uint8Array(buffer), 1);",
};

for (const [cause, body] of Object.entries(OUT_OF_REACH)) {
  Deno.test(`${cause} is inconclusive, with its line`, async () => {
    const { reason } = assertOutcome(
      await checkRun(`\n${body}`),
      "inconclusive",
    );
    assert(reason.includes(cause) && reason.includes(":4,"), reason);
  });
}

Deno.test("a death wedges a lock unless recover() mends it, and the trace shows it", async () => {
  const harness = (recover) =>
    checkText(
      `export const setup = () => new Int32Array(new SharedArrayBuffer(4));
      export const attach = (w, id) => ({
        lock() { for (let owner; owner = Atomics.compareExchange(w, 0, 0, id);) Atomics.wait(w, 0, owner); },
        unlock() { ${UNLOCK} },
      });
      ${recover && `export function recover(w, id) { ${recover} }`}`,
      { threads: 3, crashes: 2 },
    );
  const { trace, schedule } = assertOutcome(await harness(""), "lost-wakeup");
  assert(trace.some(({ text }) => text === "dies"));
  assertMatch(schedule, /^v2:3x1\+2:.*!/);
  assertOutcome(
    await harness(
      "Atomics.compareExchange(w, 0, id, 0); Atomics.notify(w, 0);",
    ),
    "verified",
  );
  assertOutcome(
    await harness("Atomics.store(w, 0, 0); Atomics.notify(w, 0);"),
    "mutual-exclusion",
  );
});
