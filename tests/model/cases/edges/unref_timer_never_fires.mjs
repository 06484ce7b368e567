// program expect: verified
// With nothing to keep the process alive, the event loop never turns.
setTimeout(() => process.exit(1), 50).unref();
