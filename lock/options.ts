// Checking options. One that a call knows of but cannot honour is refused, never dropped.
// Keys that mean nothing here are left alone.

const KNOWN = ["capacity", "patience", "timeout", "signal"] as const;

type Option = typeof KNOWN[number];

const PLACES: Record<Option, string> = {
  capacity: "a constructor or init()",
  patience: "a lock's constructor or init()",
  timeout: "a call that waits",
  signal: "an async call, as a blocked thread cannot hear it",
};

/** Throws unless `options` is an object that has none but the `allowed` ones. */
export function checkOptions(
  options: object,
  allowed: readonly Option[],
  failure: string,
): void {
  if (typeof options !== "object" || options === null) {
    const example = allowed.includes("capacity")
      ? "capacity: 64"
      : "timeout: 100";
    throw new TypeError(
      `${failure}: options must be an object such as { ${example} }`,
    );
  }
  if (isSignal(options)) {
    const advice = allowed.includes("signal")
      ? "write { signal }"
      : `it goes with ${PLACES.signal}`;
    throw new TypeError(
      `${failure}: got a signal in place of options; ${advice}`,
    );
  }
  for (const key of KNOWN) {
    if (
      (options as Record<Option, unknown>)[key] === undefined ||
      allowed.includes(key)
    ) continue;
    throw new TypeError(
      `${failure}: the option ${key} goes with ${PLACES[key]}`,
    );
  }
}

/** When an async call gives up. */
export interface Limits {
  readonly timeout: number;
  readonly signal: AbortSignal | undefined;
}

export const NO_LIMITS: Limits = { timeout: Infinity, signal: undefined };

/** Checks the options of a blocking call, and returns its timeout. */
export function timeoutIn(
  options: { timeout?: number } | undefined,
  fallback: number,
  failure: string,
): number {
  if (options === undefined) return fallback;
  checkOptions(options, ["timeout"], failure);
  const { timeout = fallback } = options;
  checkNumber("timeout", timeout, failure);
  return timeout;
}

/** Checks the options of an async call. Throws the reason of a signal that has aborted. */
export function limitsIn(
  options: Partial<Limits> | undefined,
  failure: string,
): Limits {
  if (options === undefined) return NO_LIMITS;
  checkOptions(options, ["timeout", "signal"], failure);
  const { timeout = Infinity, signal } = options;
  checkNumber("timeout", timeout, failure);
  if (signal !== undefined && !isSignal(signal)) {
    throw new TypeError(`${failure}: signal must be an AbortSignal`);
  }
  if (signal?.aborted) throw signal.reason;
  return { timeout, signal };
}

export function checkType(name: string, value: number, failure: string): void {
  if (typeof value === "number") return;
  throw new TypeError(
    `${failure}: ${name} must be a number, got ${typeof value}`,
  );
}

export function checkNumber(
  name: string,
  value: number,
  failure: string,
): void {
  checkType(name, value, failure);
  if (!Number.isNaN(value)) return;
  throw new RangeError(`${failure}: ${name} must not be NaN`);
}

function isSignal(value: unknown): value is AbortSignal {
  const signal = value as AbortSignal;
  return typeof signal?.addEventListener === "function" &&
    typeof signal.removeEventListener === "function" && "aborted" in signal;
}
