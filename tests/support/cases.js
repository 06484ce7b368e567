// Each file in tests/model/cases opens with its size and its verdict, which are model-labelled.

import { assert, assertEquals } from "@std/assert";
import { checkUrl } from "../../model/load/load.ts";
import { formatReport } from "../../model/mod.ts";
import { settle } from "../../model/options.ts";

const HEADER =
  /(?:(\d+)x(\d+)|program) expect: (.*)\n(?:\/\/ flags: --(\w+) (\w+))?/;

export function casesIn(name) {
  const folder = new URL(`../model/cases/${name}/`, import.meta.url);
  return [...Deno.readDirSync(folder)].filter(({ name }) => name[0] !== "_")
    .map(({ name }) => {
      const url = new URL(name, folder);
      const text = Deno.readTextFileSync(url);
      const [, threads, rounds, expected, flag, value] = HEADER.exec(text);
      return {
        name,
        url,
        text,
        expected: expected.split(" or "),
        size: threads && { threads: +threads, rounds: +rounds },
        flags: flag && { [flag]: isNaN(value) ? value : Number(value) },
      };
    }).sort((a, b) => a.name < b.name ? -1 : 1);
}

/** Asserts a case's verdict, and that its violation replays. Returns the report. */
export async function judge(
  { name, url, expected, size, flags },
  options,
  checker = (url, options) =>
    checkUrl(url.href, { name, settings: settle(options) }),
) {
  const check = (options) => checker(url, options);
  const report = await check({ ...size, ...flags, ...options });
  assert(
    expected.includes(report.property ?? report.verdict),
    formatReport(report),
  );
  if (report.schedule) {
    assertEquals(
      (await check({ replay: report.schedule })).trace,
      report.trace,
      name,
    );
  }
  return report;
}
