// Keeps a replay going past the edge that was asked for, on what its thread would find if it
// ran on alone. A run of new local states then costs one replay, and not one for each.

import { NOT_EQUAL, readsValue, stored } from "../../core/operation.ts";
import type { Forecast, Move } from "../../core/table.ts";
import type { Memory, Value } from "../../core/memory.ts";
import type { MoveResult } from "./table.ts";

export class RunAhead {
  /** The moves that it has made past the first. */
  readonly moves: Move[] = [];
  readonly #forecast: Forecast;
  readonly #memory: Memory;
  readonly #words = new Map<number, Value>();
  readonly #bytes = new Map<number, number>();
  readonly #notified = new Set<number>();
  /** The fingerprints that it has seen since it last changed memory. */
  readonly #sinceWrite = new Set<number>();
  #last: Move;
  #laps: number;

  constructor(forecast: Forecast, memory: Memory, first: Move) {
    this.#forecast = forecast;
    this.#memory = memory;
    this.#last = first;
    this.#laps = forecast.laps - Number(first.op.kind === "lap");
  }

  readonly peek = (address: number): number =>
    this.#bytes.get(address) ?? this.#forecast.peek(address);

  /** The move to make next, unless that needs other threads or is nothing new. */
  next(
    { frontier: { op }, recorded, print }: MoveResult,
    isNew: (move: Move) => boolean,
  ): Move | undefined {
    if (this.moves.length >= this.#forecast.steps) return undefined;
    this.#apply(recorded?.left);
    if (this.#sinceWrite.has(print!.id)) return undefined;
    if (print!.id >= 0) this.#sinceWrite.add(print!.id);
    const result = this.#resultOf(op);
    if (result === undefined || !isNew({ op, result })) return undefined;
    this.moves.push(this.#last = { op, result });
    return this.#last;
  }

  #apply(bytes: ReadonlyMap<number, number> = new Map()): void {
    const { op, result } = this.#last;
    const value = stored(op, result, this.#memory.words[op.word]);
    if (
      bytes.size > 0 || (value !== undefined && value !== this.#read(op.word))
    ) {
      this.#sinceWrite.clear();
    }
    if (value !== undefined) this.#words.set(op.word, value);
    if (op.kind === "notify") this.#notified.add(op.word);
    for (const [address, byte] of bytes) this.#bytes.set(address, byte);
  }

  #read(word: number): Value {
    return this.#words.get(word) ?? this.#forecast.read(word);
  }

  #resultOf(op: Move["op"]): Value | undefined {
    if (readsValue(op)) return this.#read(op.word);
    switch (op.kind) {
      case "wait":
      case "waitAsync":
        return this.#read(op.word) === op.expected ? undefined : NOT_EQUAL;
      case "notify":
        return this.#notified.has(op.word)
          ? 0
          : Math.min(op.count, this.#forecast.sleepers(op.word));
      case "lap":
        return Number(this.#laps-- > 0);
      case "lock":
        return op.isCertain ? 0 : undefined;
      case "clock":
        return op.isCertain ? undefined : 0;
      case "store":
      case "plain":
      case "enter":
      case "leave":
      case "random":
      case "post":
        return 0;
    }
  }
}
