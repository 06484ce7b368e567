self.onmessage = async ({ data: { jobs, name, args } }) => {
  try {
    postMessage({ result: await (await import(jobs))[name](...args) });
  } catch (error) {
    postMessage({ error });
  }
};
