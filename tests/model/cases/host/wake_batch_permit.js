// 2x1 expect: assertion
// deno-lint-ignore-file require-await
// Both consumers are woken in one task, see the one item through an async getter, and both take it.
const [ITEMS, WAITING] = [0, 1];
export const setup = () => new Int32Array(new SharedArrayBuffer(64));
export async function run(w, id) {
  if (id === 2) {
    Atomics.wait(w, WAITING, 0);
    Atomics.add(w, ITEMS, 1);
    Atomics.notify(w, ITEMS);
    return;
  }
  const available = async () => Atomics.load(w, ITEMS);
  const consume = async () => {
    await Atomics.waitAsync(w, ITEMS, 0).value;
    if (await available() > 0) Atomics.sub(w, ITEMS, 1);
  };
  const consumers = [consume(), consume()];
  Atomics.store(w, WAITING, 1);
  Atomics.notify(w, WAITING);
  await Promise.all(consumers);
}
export const check = (w) => w[ITEMS] >= 0;
