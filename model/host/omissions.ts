// Where the stand-ins have left behaviour out. Each is an assumption of a proof, or a doubt.

import type { Site } from "../core/table.ts";
import type { Doubt } from "../errors.ts";

export class Omissions {
  /** Assumptions that need no more than their sentence. */
  readonly notes: Set<string> = new Set();
  /** The environment variables that were asked for, and that the checker may not read. */
  readonly unread: Set<string> = new Set();
  /** Set once a thread that reads the clock has been given a time that another has read. */
  clocksMeet: Doubt | undefined;
  /** A copy that is too long to be taken element by element. */
  longCopy: Pick<Site, "at"> | undefined;
  /** A step with more plain writes than a terminated worker can be stopped between. */
  longRun: Site | undefined;
}
