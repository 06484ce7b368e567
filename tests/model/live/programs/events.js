// Programs with one thread, whose events a live run reorders. The cases are model-labelled.

import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = fileURLToPath(new URL("../../cases", import.meta.url));
const SAYS = {
  "fs_lost_update.mjs":
    /The cause:\n.*`(readFile|writeFile)` at main.mjs:17 (ended|began) after `\w+` at main.mjs:1\d/,
  "ok_timers_one_delay.mjs": /^PASSED/,
};
const QUICK = /fs_lost|one_message|timer_passes|ok_socket|ok_ticks/;

const cases = readdirSync(`${root}/events`).map((name) => {
  const text = readFileSync(`${root}/events/${name}`, "utf8");
  const isSound = name.startsWith("ok_");
  return [`the events of ${name}`, {
    text,
    expect: isSound ? "passed" : "assertion",
    says: SAYS[name],
    only: { deno: "Deno", node: "Node" }[/only: (\w+)/.exec(text)?.[1]],
    runs: isSound ? 5 : 30,
    options: {
      allowIo: text.includes("--allow-io"),
      timers: text.includes("--timers any") ? "any" : undefined,
    },
    isLong: !QUICK.test(name),
  }];
});

const sound = (text, more) => ({
  text:
    `import assert from "node:assert"; import fs from "node:fs"; import fsp from "node:fs/promises"; import net from "node:net";
    import cp from "node:child_process"; import { once } from "node:events"; import { promisify } from "node:util"; ${text}`,
  expect: "passed",
  runs: 6,
  options: { allowIo: true },
  isRunPlainly: true,
  ...more,
});

/** Makes a call on each of four things at once, and no other call that could be reordered. */
const reordered = (thing, call, more) =>
  sound(
    `const all = []; while (all.length < 4) all.push(await ${thing});
    await Promise.all(all.map((each) => ${call}));`,
    { says: /[1-9]\d* events? reordered$/m, runs: 12, isLong: true, ...more },
  );

export default {
  ...Object.fromEntries(cases),
  "the calls of file handles are reordered": reordered(
    "fsp.open(import.meta.filename)",
    "each.stat().then(() => each.close())",
  ),
  "the calls of Deno's open files are reordered": reordered(
    "Deno.open(import.meta.filename)",
    "each.read(new Uint8Array(1))",
    { only: "Deno" },
  ),
  "the calls of crypto.subtle are reordered": reordered(
    "new Uint8Array(2 ** 20)",
    `crypto.subtle.digest("SHA-256", each)`,
  ),
  "a file handle closes after its calls have ended": sound(
    `for (let i = 0; i < 6; i++) {
      const file = await fsp.open(import.meta.filename);
      let ended = 0;
      for (const call of [file.stat(), file.read()]) call.then().then().then().then(() => ended++);
      for (let turn = i < 4 ? 5 : 0; turn > 0; turn--) await new Promise(setImmediate);
      await (i % 2 ? file.close() : file[Symbol.asyncDispose]());
      assert.equal(ended, 2);
    }`,
    { runs: 10 },
  ),
  "every async function is delayed or listed": {
    text: readFileSync(new URL("./_calls.js", import.meta.url), "utf8"),
    options: { allowIo: true },
    expect: "passed",
  },
  "a bad argument fails at once, even where a start is delayed": sound(
    `for (let i = 0; i < 8; i++) {
      assert.throws(() => fs.writeFile("/nowhere/a", 5, () => {}));
      assert.throws(() => fs.mkdir("/nowhere/a", { recursive: 1 }, () => {}));
      let hasFailed = false;
      fsp.stat(5).catch(() => hasFailed = true);
      await new Promise(setImmediate);
      assert.ok(hasFailed);
    }`,
    { only: "Node" },
  ),
  "a delayed write has the bytes and options of its call": sound(
    `const folder = fs.mkdtempSync((await import("node:os")).tmpdir() + "/events-");
    for (let i = 0; i < 6; i++) {
      const options = { flag: "a" }, done = fsp.writeFile(folder + "/a", "x", options);
      options.flag = "w";
      await done;
    }
    const text = await promisify(fs.readFile)(folder + "/a", "utf8");
    fs.rmSync(folder, { recursive: true });
    assert.equal(text, "xxxxxx");`,
    { isLong: true, only: "Node" },
  ),
  "a child's output comes whole, and before its close": sound(
    `const child = cp.spawn("sh", ["-c", "echo a; echo b"]);
    let text = "";
    child.stdout.on("data", (chunk) => text += chunk);
    await once(child, "close");
    assert.equal(text, "a\\nb\\n");
    assert.equal((await promisify(cp.exec)("echo c")).stdout, "c\\n");`,
    { isLong: true },
  ),
  "a held socket that is unref'ed keeps no process alive": sound(
    `const server = net.createServer((socket) => socket.unref()).listen(0, "127.0.0.1");
    await once(server, "listening");
    const client = net.connect(server.address().port, "127.0.0.1").resume();
    await once(client, "connect");
    server.unref(), client.unref();
    let turns = 0;
    process.on("beforeExit", () => assert.equal(++turns, 1));`,
    { isLong: true },
  ),
  "a pass counts the events that were reordered": sound(
    `await Promise.all([1, 2, 3, 4].map(() => fsp.stat(".")).concat(new Promise((resolve) => setTimeout(resolve, 20))));`,
    { says: /[1-9]\d* events? reordered$/m },
  ),
  "a pass with nothing to reorder says so": {
    text: "console.log(1);",
    expect: "passed",
    says: /No event was reordered/,
  },
  "a schedule of v4 delays no event": sound(
    `await Promise.all([1, 2, 3, 4].map(() => fsp.stat(".")));`,
    {
      options: { replay: "v4:live:3.1:1" },
      says: / 0 events reordered/,
      isLong: true,
    },
  ),
};
