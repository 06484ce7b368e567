// What threads share. Each object says what its kinds of step do, and keeps its state in
// words or slots of the machine's.

import type { Step } from "../machine/machine.ts";
import type { Kind } from "../state/operation.ts";
import { CLOCK } from "./clock.ts";
import { CRITICAL_SECTION } from "./critical_section.ts";
import { EVENT_LOOP } from "./event_loop.ts";
import { LOCKS } from "./locks/steps.ts";
import { PORTS } from "./ports.ts";
import { THREADS } from "./threads.ts";
import { WAITS } from "./waits.ts";
import { WORDS } from "./words.ts";

export type SharedObject = Partial<Record<Kind, Step>>;

export const STEPS: SharedObject = {
  ...WORDS,
  ...WAITS,
  ...CRITICAL_SECTION,
  ...CLOCK,
  ...EVENT_LOOP,
  ...LOCKS,
  ...PORTS,
  ...THREADS,
};
