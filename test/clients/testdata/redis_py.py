import sys

import redis

host, port = sys.argv[1], int(sys.argv[2])
client, other = redis.Redis(host, port), redis.Redis(host, port)

assert client.set(b"\x00\xff", b"\r\n", ex=100) and client.get(b"\x00\xff") == b"\r\n"

# A pipeline is written whole before any reply is read.
for transaction in (False, True):
    pipeline = client.pipeline(transaction=transaction).delete("count")
    for _ in range(20000):
        pipeline.incr("count")
    assert pipeline.execute()[1:] == list(range(1, 20001))

with client.pipeline() as pipeline:
    pipeline.watch("count")
    other.incr("count")
    pipeline.multi()
    try:
        pipeline.delete("count").execute()
        sys.exit("a transaction ran on a changed key")
    except redis.WatchError:
        pass

with client.lock("lock", timeout=100):
    assert not other.lock("lock").acquire(blocking=False)
assert sorted(client.scan_iter()) == [b"\x00\xff", b"count"]
assert redis.Redis(host, port, db=3).dbsize() == 0

subscriber = other.pubsub()
subscriber.subscribe("news")
messages = subscriber.listen()
assert next(messages)["type"] == "subscribe"
assert client.publish("news", "hello") == 1
assert next(messages)["data"] == b"hello"
print("done")
