export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
export function fakeDb(rows = {}, latency = () => Math.random() * 20) {
  const store = new Map(Object.entries(rows));
  return {
    async get(key) {
      await sleep(latency());
      return structuredClone(store.get(key));
    },
    async set(key, value) {
      await sleep(latency());
      store.set(key, structuredClone(value));
    },
  };
}
