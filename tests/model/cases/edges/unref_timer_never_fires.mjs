// program expect: verified
// A timer that is set in the last task, and does not keep the process alive, never fires.
await new Promise((resolve) => setTimeout(resolve, 1));
setTimeout(() => process.exit(1), 50).unref();
