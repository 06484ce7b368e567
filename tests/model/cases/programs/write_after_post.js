// program expect: data-race
// The main thread posts a shared buffer, and only then writes its last element.
// Nothing orders that write with the worker's read.
if (self.name === "summer") {
  self.onmessage = ({ data: prices }) => {
    self.postMessage(prices[0] + prices[1]);
    self.close();
  };
} else {
  const summer = new Worker(import.meta.url, {
    type: "module",
    name: "summer",
  });
  summer.onmessage = ({ data }) => console.log("total", data);

  const prices = new Float64Array(new SharedArrayBuffer(16));
  prices[0] = 2.5;
  summer.postMessage(prices);
  prices[1] = 4;
}
