import assert from "node:assert/strict";
import { Queue, QueueEvents, Worker } from "bullmq";

const [host, port] = process.argv.slice(2);
const connection = { host, port: Number(port) };
const queue = new Queue("squares", { connection });
const events = new QueueEvents("squares", { connection, lastEventId: "0" });

// Every tenth job is delayed, and every seventh fails once.
const worker = new Worker("squares", async ({ data: { n }, attemptsMade }) => {
  if (n % 7 === 0 && attemptsMade === 0) throw new Error("try again");
  return n * n;
}, { connection, concurrency: 5 });
for (const each of [queue, events, worker]) {
  each.on("error", assert.fail);
}

const numbers = Array.from({ length: 100 }, (_, i) => i);
const results = new Map();
const finished = new Promise((resolve) => events.on("completed", ({ jobId, returnvalue }) => {
  if (results.set(jobId, returnvalue).size === numbers.length) resolve();
}));
const jobs = await queue.addBulk(numbers.map((n) => ({
  name: "square",
  data: { n },
  opts: { attempts: 2, delay: n % 10 === 0 ? 100 : 0 },
})));
await finished;
assert.deepEqual(jobs.map((job) => results.get(job.id)), numbers.map((n) => n * n));
assert.equal(await queue.getCompletedCount(), numbers.length);

await Promise.all([worker.close(), events.close(), queue.close()]);
console.log("done");
