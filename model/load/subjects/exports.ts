// The exports that mean something to the checker, and those that nearly do.

const VARIANT = ["unlock", "lock", "waiting"];
const HARNESS = [
  "setup",
  "attach",
  "run",
  "check",
  "recover",
  "fair",
  "reattach",
  "allowRaces",
  "names",
];

export const KNOWN_EXPORTS = {
  variant: VARIANT,
  harness: HARNESS,
  any: [...VARIANT, ...HARNESS],
};

/** What a module with these exports is. One that is `"half a harness"` lacks some that a harness needs. */
export function subjectKindOf(
  names: readonly string[],
): "variant" | "harness" | "half a harness" | undefined {
  const [hasSetup, hasThreads] = [
    names.includes("setup"),
    names.includes("attach") || names.includes("run"),
  ];
  if (hasSetup && hasThreads) return "harness";
  if (names.includes("unlock")) return "variant";
  return hasSetup || hasThreads ? "half a harness" : undefined;
}

/** Whether it is certainly no program. */
export function isHarness(names: readonly string[]): boolean {
  return subjectKindOf(names) === "harness" ||
    subjectKindOf(names) === "variant";
}

/** A sentence for each export that is ignored, although it was probably meant as a known one. */
export function warnOfExports(
  names: readonly string[],
  known: readonly string[],
): string[] {
  return names.flatMap((name) => {
    if (KNOWN_EXPORTS.any.includes(name)) return [];
    const meant = known.find((each) =>
      !names.includes(each) && isNear(name.toLowerCase(), each.toLowerCase())
    );
    return meant
      ? `The export "${name}" is ignored. Did you mean "${meant}"?`
      : [];
  });
}

/** Whether two names differ by an ending or an underscore, or by one slip of the finger. */
function isNear(given: string, known: string): boolean {
  const name = given.replaceAll("_", "");
  if (name.startsWith(known)) {
    return /^(?:s|y|er|ed|ing|ness)?$/.test(name.slice(known.length));
  }
  if (known.length < 4 || Math.abs(name.length - known.length) > 1) {
    return false;
  }
  let same = 0;
  while (name[same] === known[same]) same++;
  const [a, b] = [name.slice(same), known.slice(same)];
  return a.slice(1) === b.slice(1) || a.slice(1) === b || a === b.slice(1) ||
    a[1] + a[0] + a.slice(2) === b;
}
