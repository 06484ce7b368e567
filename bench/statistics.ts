export function quantile(values: readonly number[], q: number): number {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(q * sorted.length))];
}

export function median(values: readonly number[]): number {
  return quantile(values, 0.5);
}

/** Half the interquartile range, as a share of the median. */
export function spread(values: readonly number[]): string {
  const range = quantile(values, 0.75) - quantile(values, 0.25);
  return `±${Math.round(50 * range / median(values))}%`;
}

/** Three significant digits, without an exponent. */
export function round(value: number): string {
  return String(Number(value.toPrecision(3)));
}

export function row(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

export function header(...cells: string[]): void {
  console.log();
  row(...cells);
  row(...cells.map(() => "---"));
}
