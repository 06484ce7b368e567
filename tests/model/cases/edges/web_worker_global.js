// program expect: verified
// A web worker's listeners have its global object for their target, and `onerror` may return true.
if (globalThis.WorkerGlobalScope) {
  self.onerror = (_message, _file, _line, _column, error) => {
    postMessage(error);
    return true;
  };
  self.addEventListener("message", function ({ target }) {
    throw this === self && target === self && location.href === import.meta.url;
  });
} else {
  const worker = new Worker(import.meta.url, { type: "module" });
  worker.postMessage(0);
  const { data } = await new Promise((resolve) => worker.onmessage = resolve);
  worker.terminate();
  if (data !== true) throw new Error("another target");
}
