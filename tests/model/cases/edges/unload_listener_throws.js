// program expect: assertion
// Deno tells the global object when it unloads.
const isDone = false;
await new Promise((resolve) => setTimeout(resolve));
addEventListener("unload", () => {
  if (!isDone) throw new Error("unfinished");
});
