// 2x1 expect: assertion
// deno-lint-ignore-file require-await
// An assignment to super.x in an async method runs the base class's setter, whose store the other thread can see.

class Cell {
  constructor(words) {
    this.words = words;
  }
  get value() {
    return Atomics.load(this.words, 0);
  }
  set value(value) {
    Atomics.store(this.words, 0, value);
  }
}

class Counter extends Cell {
  async enter() {
    if (super.value !== 0) throw new Error("somebody is inside");
    super.value = 1;
    super.value = 0;
  }
}

export const setup = () => new Int32Array(new SharedArrayBuffer(8));

export async function run(words) {
  await new Counter(words).enter();
}
