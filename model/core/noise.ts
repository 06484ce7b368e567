import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";

/** Gives a function that draws an integer below a limit. Its draws are the same everywhere. */
export function noise(seed: number): (limit: number) => number {
  const generator = xoroshiro128plus(seed);
  return (limit) => uniformInt(generator, 0, limit - 1);
}

/** So many draws in shared memory, for threads that take turns. */
export function sharedNoise(seed: number, length: number): Uint16Array {
  const below = noise(seed);
  const draws = new Uint16Array(new SharedArrayBuffer(2 * length));
  for (let i = 0; i < length; i++) draws[i] = below(2 ** 16);
  return draws;
}
