// `deno task test:long` runs every case of the slow tables. The suite, which must be quick, runs a sample.

export const isLong = Deno.args.includes("long");

/** Every third case unless `step` says otherwise, or all of them in a long run. */
export function sample(cases, step = 3) {
  return [...cases].filter((_, index) => isLong || index % step === 0);
}
