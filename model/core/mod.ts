// A state, a step and the properties. Nothing here knows JavaScript or a host: a thread's code
// is a `Table`, and the `Machine` takes its steps. This folder imports only errors.ts.

import type { Semantics } from "./machine.ts";
import { ASSERTION } from "./properties/assertion.ts";
import { BAD_ACCESS } from "./properties/bad_access.ts";
import { DATA_RACE } from "./properties/data_race.ts";
import { FIFO } from "./properties/fifo.ts";
import { LOST_WAKEUP } from "./properties/lost_wakeup.ts";
import { MUTUAL_EXCLUSION } from "./properties/mutual_exclusion.ts";
import { CRITICAL_SECTION } from "./steps/critical_section.ts";
import { WAITS } from "./steps/waits.ts";
import { WORDS } from "./steps/words.ts";

/** All that threads need if they only share memory. host/semantics.ts adds the rest. */
export const SHARED_MEMORY: Semantics = {
  steps: { ...WORDS, ...WAITS, ...CRITICAL_SECTION },
  monitors: [
    MUTUAL_EXCLUSION,
    FIFO,
    LOST_WAKEUP,
    BAD_ACCESS,
    ASSERTION,
    DATA_RACE,
  ],
};
