// Two withdrawals from one account. Each checks the balance, and writes it after an `await`.

const sleep = (time) => new Promise((resolve) => setTimeout(resolve, time));
let balance = 100;

async function withdraw(amount) {
  if (balance < amount) return;
  await sleep(10); // Stands for a call to a database.
  balance -= amount;
}

await Promise.all([withdraw(80), sleep(25).then(() => withdraw(70))]);
if (balance < 0) throw new Error(`The balance is ${balance}`);
