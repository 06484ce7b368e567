// program expect: data-race
// Two workers keep a best score under the lock, but each first peeks at it without the lock.
// One may peek while the other writes.
import { McsLock } from "@mcs/lock";

if (self.name !== "player") {
  const lock = new McsLock({ capacity: 2 });
  const best = new Uint32Array(new SharedArrayBuffer(4));
  await Promise.all([30, 50].map((score) => {
    const player = new Worker(import.meta.url, {
      type: "module",
      name: "player",
    });
    player.postMessage({ lock, best, score });
    return new Promise((resolve) =>
      player.addEventListener("message", resolve)
    );
  }));
  console.log("best score:", best[0]);
} else {
  addEventListener("message", ({ data: { lock, best, score } }) => {
    if (score > best[0]) {
      McsLock.from(lock).withLock(() => {
        if (score > best[0]) best[0] = score;
      });
    }
    postMessage("played");
    close();
  });
}
