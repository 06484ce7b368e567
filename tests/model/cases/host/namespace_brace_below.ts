// 2x1 expect: assertion
// deno-lint-ignore-file no-namespace
// A namespace whose brace is on the next line still runs, and here turns the racy path on.

class Options {}

// deno-fmt-ignore
namespace Options
{
  export const fast = true;
}

export const setup = () => new Int32Array(new SharedArrayBuffer(8));

export function run(words) {
  if (Options.fast) Atomics.store(words, 0, Atomics.load(words, 0) + 1);
  else Atomics.add(words, 0, 1);
}

export const check = (words) => words[0] === 2;
