// 1x1 expect: verified
// deno-lint-ignore-file require-await
// AsyncDisposableStack runs what was deferred.

function same(got, wanted) {
  if (got !== wanted) throw new Error(`got ${got}, wanted ${wanted}`);
}

export const setup = () => new Int32Array(new SharedArrayBuffer(8));

export async function run(words) {
  Atomics.add(words, 0, 1);
  const stack = new AsyncDisposableStack();
  stack.defer(async () => void Atomics.sub(words, 0, 1));
  await stack.disposeAsync();
  same(Atomics.load(words, 0), 0);
}
