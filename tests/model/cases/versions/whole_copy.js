// In v2, a copy of several elements is one step.
// schedule: v1:2x2:assertion:1,2x3
// headline: Thread 2 throws Error: filled
export const setup = () => new Int32Array(new SharedArrayBuffer(16));

export function run(words, id) {
  if (id === 1) words.fill(1);
  else if (words[0] + words[3] === 2) throw new Error("filled");
}
