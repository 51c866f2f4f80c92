import assert from "node:assert/strict";
import { once } from "node:events";
import Redis from "ioredis";

const [host, port] = process.argv.slice(2);
const client = new Redis(Number(port), host);
const other = client.duplicate();
for (const each of [client, other]) {
  each.on("reconnecting", () => assert.fail("a connection was lost"));
}

const binary = Buffer.from([0, 255, 13, 10]);
await client.set("binary", binary, "EX", 100);
assert.deepEqual(await client.getBuffer("binary"), binary);

const counts = Array.from({ length: 1000 }, (_, i) => i + 1);
assert.deepEqual(await Promise.all(counts.map(() => client.incr("count"))), counts);
assert.deepEqual(await client.multi().hset("hash", "f", "v").hgetall("hash").exec(), [[null, 1], [null, { f: "v" }]]);
await assert.rejects(client.lpush("hash", "x"), /WRONGTYPE/);

client.defineCommand("double", { numberOfKeys: 1, lua: "return 2 * redis.call('GET', KEYS[1])" });
assert.equal(await client.double("count"), 2000);
assert.deepEqual((await client.scanStream().toArray()).flat().sort(), ["binary", "count", "hash"]);

const popped = other.blpop("jobs", 0);
await client.rpush("jobs", "job");
assert.deepEqual(await popped, ["jobs", "job"]);

await other.subscribe("news");
const message = once(other, "message");
assert.equal(await client.publish("news", "hello"), 1);
assert.deepEqual(await message, ["news", "hello"]);

await Promise.all([client.quit(), other.quit()]);
console.log("done");
