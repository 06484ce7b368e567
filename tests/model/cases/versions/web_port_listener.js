// In v3, addEventListener starts a web worker's port.
// schedule: v3:1x1:1,2x4,1x2
// headline: The main thread throws Error: heard
const worker = new Worker(new URL("./_web_port.js", import.meta.url), {
  type: "module",
});
worker.onmessage = () => {
  throw new Error("heard");
};
