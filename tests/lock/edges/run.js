// Runs the case that its argument names, and prints what went wrong.

import { cases } from "./cases.js";

const complaint = await cases[Deno.args[0]](
  import.meta.resolve("../../../mod.ts"),
);
console.log(complaint || "");
Deno.exit();
