// What `console.log` prints of a lock, on Node and on Deno.

/**
 * Makes a class's instances print as in `McsLock { holder: 1, waiting: 0 }`. Each class calls this
 * for a static field, as a static block or a method with this key would keep it in every bundle.
 */
export function printAs<T extends object>(
  Class: { prototype: T },
  name: string,
  stateOf: (instance: T) => object,
): void {
  Object.defineProperty(
    Class.prototype,
    Symbol.for("nodejs.util.inspect.custom"),
    {
      configurable: true,
      writable: true,
      value(this: T): string {
        const fields = Object.entries(stateOf(this)).map(([key, value]) =>
          `${key}: ${value}`
        );
        return `${name} { ${fields.join(", ")} }`;
      },
    },
  );
}
