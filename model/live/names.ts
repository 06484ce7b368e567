// What a report calls the threads, lines and words of a run.

import type { SourceLine } from "../core/lines.ts";
import { sourceReader } from "../report/source.ts";
import { isLibrary, pathOf } from "../core/own_files.ts";
import { originalLine } from "../javascript/source/source_maps.ts";
import { type Element, VIEWS } from "./protocol.ts";
import type { Run } from "./run.ts";

export class Names {
  /** Workers with one name are told apart by number. */
  readonly threads: readonly string[];
  readonly #places: Run["places"];
  readonly #withText = sourceReader();
  readonly #buffers: number[] = [];

  constructor({ threads, places }: Run) {
    this.#places = places;
    const given = threads.map(({ name }) => name);
    const counts = new Map<string, number>();
    this.threads = given.map((name, thread) => {
      if (thread === 0) return name;
      counts.set(name, (counts.get(name) ?? 0) + 1);
      const isUnique = given.indexOf(name) === given.lastIndexOf(name);
      return isUnique ? name : `${name} #${counts.get(name)}`;
    });
  }

  thread(number: number): string {
    return this.threads[number];
  }

  /** Within a package or our locks, it is the line of the program that called them. */
  line(place: number): SourceLine | undefined {
    return this.stack(place)[0];
  }

  /** The program's own frames, innermost first, or all frames if it has none. */
  stack(place: number): SourceLine[] {
    const frames = this.frames(place);
    const own = frames.filter(({ file }) => !isLibrary(file));
    return (own.length > 0 ? own : frames).map((each) => this.#withText(each)!);
  }

  /** The lines by which a user may accept a race: the innermost, and the innermost of the program's own. */
  lines(place: number): SourceLine[] {
    return [this.frames(place)[0], this.line(place)].filter((each) =>
      each !== undefined
    );
  }

  /** Whether the innermost frame is the program's own. */
  isOwn(place: number): boolean {
    return this.frames(place).slice(0, 1).some(({ file }) => !isLibrary(file));
  }

  frames(place: number): SourceLine[] {
    const { frames = [], isMapped, texts } = this.#places.get(place) ?? {};
    return frames.map(([url, line, column], i) => {
      const file = pathOf(url);
      return isMapped
        ? { file, line }
        : originalLine(file, line, column - 1, texts![i] ?? file);
    });
  }

  /** As in `int32[4]`. Buffers after the first to be named are numbered, as in `int32#2[4]`. */
  word({ buffer, view, index }: Element): string {
    if (!this.#buffers.includes(buffer)) this.#buffers.push(buffer);
    const number = this.#buffers.indexOf(buffer) + 1;
    return `${VIEWS[view]}${number > 1 ? `#${number}` : ""}[${index}]`;
  }
}
