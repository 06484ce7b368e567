/** Gives equal values one number, so that a state can hold that in place of the value. */
export class Interned<T> {
  readonly all: T[] = [];
  readonly #ids = new Map<string, number>();

  /** Two values are equal if their keys are. */
  idOf(value: T, key: string = JSON.stringify(value)): number {
    let id = this.#ids.get(key);
    if (id === undefined) this.#ids.set(key, id = this.all.push(value) - 1);
    return id;
  }

  at(id: number): T {
    return this.all[id];
  }
}
