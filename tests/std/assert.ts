// The functions of @std/assert that the tests use, for machines that cannot reach JSR.

import node from "node:assert/strict";

// deno-lint-ignore no-explicit-any
type ErrorClass = abstract new (...args: any[]) => Error;

export function assert(value: unknown, message?: string): asserts value {
  node.ok(value, message ?? "Expected a truthy value");
}

export function assertEquals<T>(
  actual: T,
  expected: T,
  message?: string,
): void {
  if (message === undefined) node.deepEqual(actual, expected);
  else node.deepEqual(actual, expected, message);
}

export function assertMatch(actual: string, expected: RegExp): void {
  node.match(actual, expected);
}

export function assertStringIncludes(actual: string, expected: string): void {
  assert(
    actual.includes(expected),
    `Expected "${actual}" to contain "${expected}"`,
  );
}

export function assertThrows(
  fn: () => unknown,
  Class?: ErrorClass,
  includes?: string,
): unknown {
  try {
    fn();
  } catch (error) {
    return expect(error, Class, includes);
  }
  node.fail("Expected function to throw");
}

export function assertRejects(
  fn: () => PromiseLike<unknown>,
  Class?: ErrorClass,
  includes?: string,
): PromiseLike<unknown> {
  return fn().then(
    () => node.fail("Expected function to reject"),
    (error) => expect(error, Class, includes),
  );
}

function expect(error: unknown, Class?: ErrorClass, includes = ""): unknown {
  if (!Class) return error;
  assert(error instanceof Class, `Expected a ${Class.name}, got ${error}`);
  assertStringIncludes(error.message, includes);
  return error;
}
