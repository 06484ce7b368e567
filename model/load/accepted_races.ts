// What the model does about a race that the user has accepted: it goes on as under `allowRaces`.

import { place } from "../core/lines.ts";
import { Doubt } from "../errors.ts";
import { acceptsRace } from "../report/accepted.ts";
import { blankSummary, inconclusive, type Report } from "../report/mod.ts";
import type { CheckRequest } from "./check.ts";

export async function pastAcceptedRaces(
  request: CheckRequest,
  check: (request: CheckRequest) => Promise<Report>,
): Promise<Report> {
  const { settings } = request;
  const first = await check(request);
  const lines = first.verdict === "violated" &&
    first.race?.flatMap(({ at }) => at ?? []);
  if (!lines || settings.schedule || !acceptsRace(lines, settings.ignore)) {
    return first;
  }
  const accepted = `The race${
    place(lines[0])
  } is accepted, so the model does not look for others`;
  if (settings.property) {
    return inconclusive(
      blankSummary(first.subject, first, first.kind),
      new Doubt(accepted),
    );
  }
  const report = await check({
    ...request,
    settings: { ...settings, allowsRaces: true },
  });
  const covered = {
    runs: report.runs ?? 0,
    ...report.covered,
    ignoredRaces: 1,
  };
  return {
    ...report,
    covered,
    assumptions: report.verdict === "violated"
      ? []
      : [...report.assumptions, `${accepted}.`],
  };
}
