// state[0] counts arrivals, state[1] is the generation.
export function barrier(state, parties) {
  const generation = Atomics.load(state, 1);
  if (Atomics.add(state, 0, 1) === parties - 1) {
    Atomics.store(state, 0, 0);
    Atomics.add(state, 1, 1);
    Atomics.notify(state, 1);
  } else {
    while (Atomics.load(state, 1) === generation) {
      Atomics.wait(state, 1, generation);
    }
  }
}
