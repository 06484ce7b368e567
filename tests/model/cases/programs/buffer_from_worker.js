// program expect: verified
// A worker makes a shared buffer, fills it and posts it. The two sides then take turns on it
// with plain accesses, ordered by messages alone.
if (self.name === "painter") {
  const pixels = new Uint8Array(new SharedArrayBuffer(2));
  pixels.fill(10);
  self.onmessage = () => {
    pixels[1] += pixels[0];
    self.postMessage("blended");
  };
  self.postMessage(pixels.buffer);
} else {
  const painter = new Worker(import.meta.url, {
    type: "module",
    name: "painter",
  });
  const reply = () =>
    new Promise((resolve) =>
      painter.onmessage = (event) => resolve(event.data)
    );

  const pixels = new Uint8Array(await reply());
  if (pixels[0] !== 10) throw new Error("the buffer came unpainted");
  pixels[0] = 5;
  painter.postMessage("blend");
  await reply();
  if (pixels[1] !== 15) throw new Error(`blended to ${pixels[1]}`);
  painter.terminate();
}
