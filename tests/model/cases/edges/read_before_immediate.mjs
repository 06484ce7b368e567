// program expect: assertion
// A read that starts in a timer's task may end before an immediate from the same task.
import assert from "node:assert";
import { readFile } from "node:fs/promises";

await new Promise((resolve) => setTimeout(resolve, 1));
let isRead = false;
readFile(new URL(import.meta.url)).then(() => isRead = true);
setImmediate(() => assert(!isRead));
