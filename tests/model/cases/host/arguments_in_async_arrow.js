// 1x1 expect: verified
// deno-lint-ignore-file require-await
// An async arrow function may use the arguments of the function around it.

function first() {
  return (async () => arguments[0])();
}

function same(got, wanted) {
  if (got !== wanted) throw new Error(`got ${got}, wanted ${wanted}`);
}

export const setup = () => new Int32Array(new SharedArrayBuffer(8));

export async function run(words) {
  Atomics.add(words, 0, 1);
  same(await first(3), 3);
}
