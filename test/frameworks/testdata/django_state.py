"""A site whose full cache of small pages also holds what it cannot rebuild.

Each round reads pages, and writes a few items of state. Each item is looked for
WAIT rounds later. The last line of output counts the items, and the lost ones.
"""
import collections
import itertools
import json
import os
import random

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="test",
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
    CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": os.environ["REDIS_URL"]}},
)
django.setup()

from django.contrib.sessions.backends.cache import SessionStore
from django.core.cache import cache

PAGES, PAGE_SKEW, PAGES_A_REQUEST, REQUESTS_A_ROUND = 100_000, 0.7, 10, 5
# The first rounds only read pages, until the cache is full and has evicted for a while.
WARM_ROUNDS, ROUNDS = 1200, 1200
# A round uses about 25 KB, so LRU in 8 MiB keeps an idle key for over twice as long.
WAIT = 100
HOUR, DAY = 3600, 86400

chance = random.Random(1)
popularity = list(itertools.accumulate(rank ** -PAGE_SKEW for rank in range(1, PAGES + 1)))


def read_pages():
    keys = [f"page:{n}" for n in chance.choices(range(PAGES), cum_weights=popularity, k=PAGES_A_REQUEST)]
    found = cache.get_many(keys)
    cache.set_many({key: "p" * 200 for key in keys if key not in found}, HOUR)


# Each of these writes an item, and returns a function that tells whether it is still there.
def log_in(n):
    session = SessionStore()
    session["user"], session["basket"] = n, chance.randbytes(2000)
    session.save()
    return lambda: SessionStore(session.session_key).get("user") == n


def add(n):
    assert cache.add(f"order:{n}", "o" * 500, DAY)
    return lambda: not cache.add(f"order:{n}", "again", DAY)


def add_after_miss(n):
    assert cache.get(f"charge:{n}") is None
    assert cache.add(f"charge:{n}", "c" * 500, DAY)
    return lambda: cache.get(f"charge:{n}") is not None


def park(n):
    cache.set(f"upload:{n}", chance.randbytes(20_000), HOUR)

    def take():
        upload = cache.get(f"upload:{n}")
        cache.delete(f"upload:{n}")
        return upload is not None
    return take


# The kinds of item, and every how many rounds one is written.
KINDS = {"sessions": (log_in, 1), "added": (add, 1), "added after a miss": (add_after_miss, 1), "parked": (park, 4)}

for _ in range(WARM_ROUNDS * REQUESTS_A_ROUND):
    read_pages()

counts = {kind: {"items": 0, "lost": 0} for kind in KINDS}
due = collections.defaultdict(list)
for n in range(ROUNDS):
    for _ in range(REQUESTS_A_ROUND):
        read_pages()
    for kind, (write, every) in KINDS.items():
        if n % every == 0:
            due[n + WAIT].append((kind, write(n)))
    for kind, is_there in due.pop(n, []):
        counts[kind]["items"] += 1
        counts[kind]["lost"] += not is_there()
print(json.dumps(counts))
