// The same mutex, declared fair. Sleepers wake in order, but a newcomer can slip in
// before the woken one runs. Verdict: breaks fifo.

export * from "./futex_mutex.ts";

export const fair = true;
