// program expect: verified
// flags: --timeouts last
// The main thread awaits a worker made from a Blob with Atomics.waitAsync, under a guard of 5 s that never fires.
const source = `
  onmessage = ({ data: box }) => {
    box[1] = 6 * 7;
    Atomics.store(box, 0, 1);
    Atomics.notify(box, 0);
  };
`;
const url = URL.createObjectURL(
  new Blob([source], { type: "text/javascript" }),
);
const worker = new Worker(url, { type: "module" });
const guard = setTimeout(() => {
  throw new Error("no answer within 5 s");
}, 5000);

const box = new Int32Array(new SharedArrayBuffer(8));
worker.postMessage(box);
await Atomics.waitAsync(box, 0, 0).value;

clearTimeout(guard);
worker.terminate();
if (box[1] !== 42) throw new Error(`the answer was ${box[1]}`);
