// `deno task test:long` runs every case of the slow tables. The suite, which must be quick, runs a sample.

export const isLong = Deno.args.includes("long");

/** Every other case, or all of them in a long run. */
export function sample(cases) {
  return [...cases].filter((_, index) => isLong || index % 2 === 0);
}
