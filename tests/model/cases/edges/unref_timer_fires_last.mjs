// program expect: assertion
// The last task may take so long that a timer is due before its turn of the loop ends.
import { readFile } from "node:fs/promises";

await readFile(new URL(import.meta.url));
setTimeout(() => process.exit(1), 5).unref();
