"""Uses each method of Django's cache, and its sessions."""
import os

import django
from django.conf import settings

settings.configure(
    SECRET_KEY="test",
    SESSION_ENGINE="django.contrib.sessions.backends.cache",
    CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": os.environ["REDIS_URL"] + "/1"}},
)
django.setup()

from django.contrib.sessions.backends.cache import SessionStore
from django.core.cache import cache

ITEMS, PAYLOAD, HOUR = range(int(os.environ["ITEMS"])), os.environ["PAYLOAD"], 3600

pages = {f"page:{n}": [n, PAYLOAD] for n in ITEMS}
cache.set_many(pages, HOUR)
assert cache.get_many([*pages, "none"]) == pages
for key, page in pages.items():
    assert cache.has_key(key) and not cache.add(key, "other")
    assert cache.touch(key, None) and cache.touch(key, 2 * HOUR)
    assert cache.get_or_set(key, "other") == page
    assert cache.incr_version(key) == 2
    assert cache.get(key) is None and cache.get(key, version=2) == page
    cache.delete(key, version=2)
    assert cache.get(key, version=2) is None

    cache.set("counter", 10, HOUR)
    assert cache.incr("counter", 5) == 15 and cache.decr("counter") == 14 and cache.get("counter") == 14
cache.set_many(pages, None)
cache.clear()
assert cache.get_many(pages) == {}

for n in ITEMS:
    session = SessionStore()
    session["basket"] = [n, PAYLOAD]
    session.save()
    again = SessionStore(session.session_key)
    again.cycle_key()
    assert SessionStore(again.session_key)["basket"] == [n, PAYLOAD]
    assert SessionStore(session.session_key).get("basket") is None

    with cache.lock("lock", timeout=HOUR):
        assert not cache.lock("lock").acquire(blocking=False)
    cache.set(f"old:{n}", PAYLOAD, HOUR)
    assert 0 < cache.ttl(f"old:{n}") <= HOUR
assert cache.delete_pattern("old:*") == len(ITEMS)
assert cache.get_many([f"old:{n}" for n in ITEMS]) == {}
print(len(ITEMS))
