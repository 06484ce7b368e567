/** The next state of a small random generator, for schedules that must be the same everywhere. */
export function nextNoise(noise: number): number {
  return Math.imul(noise, 0x2c92_77b5) + 0x3c6e_f35f;
}
