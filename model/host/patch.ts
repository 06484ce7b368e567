/** Replaces properties of an object. Returns a function that puts them back. */
export function patch(target: object, replacements: object): () => void {
  const originals = Reflect.ownKeys(replacements).map((key) => {
    const value = Reflect.get(replacements, key);
    const original = Object.getOwnPropertyDescriptor(target, key);
    const enumerable = original?.enumerable;
    const flags = { enumerable, writable: true, configurable: true };
    Object.defineProperty(target, key, { value, ...flags });
    return [key, original] as const;
  });
  return () => {
    for (const [key, original] of originals) {
      if (original) Object.defineProperty(target, key, original);
      else Reflect.deleteProperty(target, key);
    }
  };
}

/** Joins the undoing of several patches into one. */
export function together(...undoings: (() => void)[]): () => void {
  return () => undoings.toReversed().forEach((undo) => undo());
}
