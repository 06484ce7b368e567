// A doubly linked list. A `Set` keeps order too, but finding its first member takes longer
// with each one that has been deleted.

export interface Member<T> {
  readonly value: T;
  before: Member<T> | undefined;
  after: Member<T> | undefined;
}

export class List<T> {
  first: Member<T> | undefined;
  last: Member<T> | undefined;

  push(value: T): Member<T> {
    const member = { value, before: this.last, after: undefined };
    if (this.last) this.last.after = member;
    else this.first = member;
    return this.last = member;
  }

  remove({ before, after }: Member<T>): void {
    if (before) before.after = after;
    else this.first = after;
    if (after) after.before = before;
    else this.last = before;
  }
}
