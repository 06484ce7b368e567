import { assert, assertEquals, assertMatch } from "@std/assert";
import { deno, ROOT, withFolder } from "../../support/commands.js";
import { testRunning } from "../../support/permissions.js";

const cli = (cwd, ...args) =>
  deno([
    "run",
    "-A",
    "--config",
    `${ROOT}deno.json`,
    `${ROOT}model/cli.ts`,
    ...args,
  ], { cwd });
const unlock = (body) =>
  `export function unlock({ tail, me, node }) { ${body} }\n`;
const GOOD = unlock(
  "if (tail.compareExchange(me.id, 0) !== me.id) node(me.next.spinUntil((id) => id)).owner.store(1);",
);
const rows = ({ stdout }) =>
  stdout.trim().split("\n").map((line) => JSON.parse(line)).map((
    { subject, verdict },
  ) => `${subject} ${verdict}`);

testRunning(
  "each file of a folder gets its verdict, whatever the others do",
  () =>
    withFolder({
      "a_loops.js": `for (;;); ${GOOD}`,
      "b_good.js": GOOD,
      "c_exits.js": `import "data:text/javascript,Deno.exit(0)"; ${GOOD}`,
      "d_broken.ts": unlock("tail.store(0);"),
      "e_syntax.js": "export function unlock( {",
      "f_good.mjs": GOOD,
      "notes.txt": "",
      "types.d.ts": "",
    }, async (folder) => {
      const result = await cli(folder, "verify", ".", "--json");
      assertMatch(
        rows(result).join(),
        /^a_loops.js (refused|inconclusive),b_good.js verified,c_exits.js (refused|inconclusive),d_broken.ts violated,e_syntax.js refused,f_good.mjs verified$/,
      );
      assertEquals(result.code, 1);
      const text = await cli(
        folder,
        "verify",
        "b_good.js",
        "missing.js",
        "d_broken.ts",
      );
      assertMatch(
        text.stdout,
        /^b_good.js +VERIFIED\nmissing.js +REFUSED\nd_broken.ts +VIOLATED[^]*no such file[^]*verify d_broken.ts --replay[^]*3 files: 1 verified, 1 refused, 1 violated\./,
      );
    }),
);

testRunning(
  "the exit code of many files is the gravest, and bad flags are refused once",
  () =>
    withFolder({ "a.js": GOOD }, async (folder) => {
      await Deno.mkdir(`${folder}/empty`);
      const cases = [
        [["a.js", "textbook"], 0],
        [["a.js", "textbook", "--max-states", "5"], 3],
        [["a.js", "b.js", "--max-states", "5"], 2],
        [["a.js", "textbook", "--threads", "0"], 2, /threads must be/],
        [["a.js", "textbook", "--html", "a.html"], 2, /takes one file/],
        [["empty"], 2, /has no JavaScript/],
      ];
      await Promise.all(cases.map(async ([args, expected, message = /^$/]) => {
        const { code, stderr } = await cli(folder, "verify", ...args);
        assertEquals(code, expected, `${args}`);
        assertMatch(stderr, message);
      }));
    }),
);

testRunning(
  "a folder with test files stands for those alone",
  () =>
    withFolder({
      "helper.js": "throw 1;",
      "one_test.js": "Deno.test('a', () => {});",
      "two.test.js": "Deno.test('b', () => { throw 1; });",
    }, async (folder) => {
      const result = await cli(
        folder,
        "verify",
        ".",
        "--json",
        "--mode",
        "live",
        "--runs",
        "1",
      );
      assertEquals(rows(result), [
        "one_test.js passed",
        "two.test.js violated",
      ]);
    }),
);

const HAMMER = `${GOOD} export function lock({ tail, me, node }) {
  me.next.store(0); me.owner.store(0);
  const before = tail.exchange(me.id);
  if (before) node(before).next.store(me.id);
  while (before && me.owner.load() === 0) tail.compareExchange(-1, -1);
}`;

testRunning(
  "cache counts a variant's misses, and lists those of its worst acquisition",
  () =>
    withFolder({
      "<b>.js": HAMMER,
      "good.js": GOOD,
      "stuck.js": unlock("me.next.spinUntil((id) => id < 0);"),
    }, async (folder) => {
      const [hammer, good, stuck, rival] = await Promise.all([
        cli(
          folder,
          "cache",
          "<b>.js",
          "--threads",
          "4,8",
          "--json",
          "--svg",
          "plot.svg",
        ),
        cli(folder, "cache", "good.js", "--threads", "4,8", "--trace"),
        cli(folder, "cache", "stuck.js"),
        cli(folder, "cache", "tas"),
      ]);
      const { "<b>.js": misses, mcs } = JSON.parse(hammer.stdout);
      assert(misses[8] > 1.5 * misses[4] && mcs[8] === mcs[4]);
      assertMatch(await Deno.readTextFile(`${folder}/plot.svg`), /&(lt|#60);b/);
      assertMatch(good.stdout, /good.js stay level/);
      assertMatch(
        good.stdout,
        /\nmcs: .*\n(.*Invalid → (Shared|Modified).*\n){7}\n/,
      );
      assertEquals([stuck.code, rival.code], [2, 2]);
      assertMatch(
        stuck.stderr,
        /VIOLATED lost-wakeup[^]*No thread of 2 gets any further/,
      );
    }),
);
