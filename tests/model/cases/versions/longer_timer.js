// Before v4, a timer never passes a shorter one. No release wrote this schedule, as they needed a second thread.
// schedule: v2:1x1:1@1,1
// headline: The main thread throws Error: immediate
setTimeout(() => {}, 5);
setTimeout(() => {}, 10);
setImmediate(() => {
  throw new Error("immediate");
});
