import { CATALOGUE } from "../mcs/mod.ts";

/** A test holds this to deno.json, which a packed copy does not have. */
export const VERSION = "0.1.0";

export const HELP: string = `\
verify [FILE|NAME…]   Searches thread schedules for a broken property.

  FILE is a program or a test file, whose own arguments come after --. Or it is a
  harness, which exports setup() and either attach(shared, id) or run(shared, id), or a
  variant, which exports unlock({ tail, me, node }).

  Several files are checked side by side, for 60 s each. A folder stands for its test
  files, or if it has none for all its scripts.

  The model proves small code. Live runs check a program of any size on the real
  runtime. By default a program gets both.

  --seconds N         Stop after about N seconds (default 60 for a program, else no limit)
  --preemptions N     Search only the schedules with at most N preemptions
  --timeouts T        any, or last: those of 1 s or more expire only when no thread
                      can move (default any)
  --timers any        Let timers of under 1 s fire in any order, as if they were I/O
  --threads N         From 1 to 16, or to 32 in random mode (default 3)
  --rounds N          Times that each thread takes the lock, from 1 to 32 (default 2)
  --mode M            random, exhaustive or both, or live for only live runs (default both)
  --no-live           Use only the model
  --allow-io          Let live runs write, use the network and start processes
  --keep-going        Let live runs go on after a violation, and list every race
  --ignore GLOB       Accept races in such files, as // mcs-ignore-race does on a line
  --property P        Only mutual-exclusion, fifo, lost-wakeup, bad-access, assertion
                      or data-race
  --crashes N         Threads that may die, each at any step (default 0)
  --exact             Call a proof or a pass that rests on assumptions inconclusive
  --runs N            Random schedules to try (default 3000), or in live mode runs (100)
  --seed N            Their seed (default 1)
  --replay SCHEDULE   Follow the schedule from a report
  --trace             With --replay, show the steps even if they break nothing
  --max-states N      Where the exhaustive search gives up (default 10000000)
  --no-reductions     Search without symmetry, merging, partial order and the like
  --json              Print the report as one JSON object, on a line for each file
  --html FILE         Write a page that steps through the trace

  Exits with 0 (verified or passed), 1 (violated), 2 (bad input) or 3 (inconclusive).

  NAME is one of these (default textbook):
${
  [...CATALOGUE].map(([name, { teaches }]) => `  ${name.padEnd(20)}${teaches}`)
    .join("\n")
}

run -- COMMAND…       Makes live runs of any command, such as npm test, with I/O allowed.
                      Every Node and Deno process that it starts is followed.

  It takes --runs (default 10), --seconds, --seed, --property, --keep-going, --ignore,
  --timers, --exact, --replay, --trace, --json and --html, and exits as verify does.

cache [FILE|NAME]     Counts cache misses of our locks, of MCS, ticket, TATAS and TAS,
                      and of a variant.

  --threads LIST      Thread counts from 1 to 64 (default 2,4,8,16,32,64)
  --json              Print misses per acquisition as one JSON object
  --trace             List the misses of each worst acquisition, with the MSI states
  --svg FILE          Plot them

--version             Prints the version.`;
