import { checkText } from "../../support/checks.js";
import { testReading } from "../../support/permissions.js";
import { compareWithWorkers } from "./real_workers.js";

testReading(
  "whatever real workers do under seeded schedules, the checker finds",
  () => compareWithWorkers(checkText, { seed: 1, numRuns: 60 }),
);
