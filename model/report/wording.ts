// Small turns of phrase that the reports share.

/** As in "1 round" and "2,000 states". */
export function count(amount: number, noun: string, plural = "s"): string {
  return `${amount.toLocaleString("en")} ${noun}${amount === 1 ? "" : plural}`;
}

/** As in "a, b and c". */
export function list(items: readonly (string | number)[]): string {
  const last = String(items.at(-1));
  return items.length > 1
    ? `${items.slice(0, -1).join(", ")} and ${last}`
    : last;
}
