// The tests of `Deno.test` and `node:test`: that there are any, which one runs, and which fail.

import type { Test } from "../protocol.ts";
import { tell } from "./channel.ts";
import { apply, type Method, wrap } from "./natives.ts";
import { renounce, withAgent } from "./permissions.ts";
import { innermostOf, placeOf, placeOfFrames } from "./places.ts";
import { tellFailure, testOfRunner } from "./runners.ts";

/** What a test of `node:test` says of itself on Node. A suite is a test too. */
interface NodeTest {
  readonly name: string;
  readonly parent: NodeTest | null;
  readonly loc?: { file: string; line: number; column: number };
  readonly startTime: unknown;
  readonly endTime: unknown;
  readonly isTodo: boolean;
  readonly error: Error | null;
}

const nodeTests: NodeTest[] = [];
const denoTests = new Set<Test>();

export function noteNodeTest(test: object): void {
  if (nodeTests.push(test as NodeTest) === 1) tell({ type: "tests" });
}

function testOf({ name, loc }: NodeTest): Test {
  const place = loc ? placeOfFrames([[loc.file, loc.line, loc.column]]) : 0;
  return { name, place };
}

/** The innermost test that has begun and not ended. */
export function runningTest(): Test | undefined {
  const test = nodeTests.findLast((each) =>
    each.parent && each.startTime && !each.endTime
  );
  return test ? testOf(test) : [...denoTests].at(-1) ?? testOfRunner();
}

let toldTest: string | undefined;

/** Call it before what may lead to a race, which is then known to be this test's. */
export function noteTest(): void {
  const test = runningTest();
  const text = test && `${test.file} ${test.place} ${test.name}`;
  if (test && text !== toldTest) tell({ type: "test", test });
  toldTest = text;
}

/** Call it as the process exits. */
export function tellOfNodeTests(): void {
  const failed = nodeTests.filter((each) =>
    each.parent && each.error && !each.isTodo
  );
  for (const test of failed) {
    if (failed.some(({ parent }) => parent === test)) continue;
    tellFailure(testOf(test), test.error!.cause ?? test.error);
  }
}

type Definition = Partial<Deno.TestDefinition> & { timeout?: number };

/** Follows a test's function, whose last argument is its context. */
function followBody(body: Method, place: number, options: Definition): Method {
  const followed: Method = function (...args) {
    const context = args.at(-1) as Deno.TestContext;
    const test = { name: context.name, place };
    const restore = renounce(options.permissions);
    const end = () => (denoTests.delete(test), restore());
    const fail = (thrown: unknown) => {
      end();
      tellFailure(test, thrown);
      throw thrown;
    };
    // A test with a timeout ends even if its function does not.
    if (!options.timeout) denoTests.add(test);
    followDeclarations(context, "step");
    try {
      return Promise.resolve(apply(body, this, args))
        .then((value) => (end(), value), fail);
    } catch (thrown) {
      fail(thrown);
    }
  };
  Object.defineProperty(followed, "name", { value: body.name });
  // Deno would say that the test is declared in the agent.
  const frame = innermostOf(place);
  return Object.assign(
    followed,
    frame && { [LOCATION]: frame.join(":") },
    body,
  );
}

const LOCATION = Symbol.for("Deno.test.location");

/** A declaration has a name, options and a function, in several orders. */
function followDeclarations(owner: object, key: string): void {
  wrap(owner, key, (real) =>
    function (...args) {
      const place = placeOf();
      const given = args.find((each) => typeof each === "object" && each);
      const options: Definition = { ...given as object };
      const follow = (body: unknown) =>
        followBody(body as Method, place, options);
      return apply(
        real,
        this,
        args.map((each) =>
          typeof each === "function" ? follow(each) : each !== given ? each : {
            ...options,
            ...typeof options.fn === "function" && { fn: follow(options.fn) },
            ...options.permissions &&
              { permissions: withAgent(options.permissions) },
          }
        ),
      );
    });
}

export function followDenoTests(): void {
  const isRunner = Deno.test.name !== "noopTest";
  const follow = (owner: object, key: string) => {
    wrap(Reflect.get(owner, key), "each", (real) => (...args) => {
      const made = { declare: real(...args) };
      follow(made, "declare");
      return made.declare;
    });
    if (isRunner) return followDeclarations(owner, key);
    // Under `deno run` a declaration does nothing, so the checker starts the file anew.
    wrap(owner, key, () => () => tell({ type: "tests" }));
  };
  follow(Deno.test, "only");
  follow(Deno.test, "ignore");
  follow(Deno, "test");
}
