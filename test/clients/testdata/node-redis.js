import assert from "node:assert/strict";
import { createClient, WatchError } from "redis";

// With no listener for errors, a lost connection ends the program.
const [host, port] = process.argv.slice(2);
const client = await createClient({ url: `redis://${host}:${port}` }).connect();
const other = await client.duplicate().connect();

const counts = Array.from({ length: 1000 }, (_, i) => i + 1);
assert.deepEqual(await Promise.all(counts.map(() => client.incr("count"))), counts);
assert.deepEqual(await client.multi().hSet("hash", "f", "v").hGet("hash", "f").exec(), [1, "v"]);
await assert.rejects(client.lPush("hash", "x"), /WRONGTYPE/);
assert.equal(await client.eval("return redis.call('GET', KEYS[1])", { keys: ["count"] }), "1000");

await client.watch("count");
await other.incr("count");
await assert.rejects(client.multi().del("count").exec(), WatchError);

const popped = other.blPop("jobs", 0);
await client.rPush("jobs", "job");
assert.deepEqual({ ...(await popped) }, { key: "jobs", element: "job" });

let hear;
const message = new Promise((resolve) => (hear = resolve));
await other.subscribe("news", hear);
assert.equal(await client.publish("news", "hello"), 1);
assert.equal(await message, "hello");

await Promise.all([client.close(), other.close()]);
console.log("done");
