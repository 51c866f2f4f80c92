<?php
// Uses each method of Symfony's cache, with each adapter for Redis.
require 'Symfony/Component/Cache/autoload.php';

use Symfony\Component\Cache\Adapter\RedisAdapter;
use Symfony\Component\Cache\Adapter\RedisTagAwareAdapter;
use Symfony\Component\Cache\Adapter\TagAwareAdapter;

function want(bool $holds, string $what): void
{
    if (!$holds) {
        throw new Exception("wrong: $what");
    }
}

$redis = RedisAdapter::createConnection(getenv('REDIS_URL'));
$keys = array_map(fn ($i) => "page$i", range(1, (int) getenv('ITEMS')));
$page = fn ($key) => [$key, getenv('PAYLOAD')];

foreach ([new TagAwareAdapter(new RedisAdapter($redis, 'plain')), new RedisTagAwareAdapter($redis, 'tagged')] as $cache) {
    foreach ($keys as $key) {
        $cache->saveDeferred($cache->getItem($key)->set($page($key))->expiresAfter(3600)->tag("tag$key"));
    }
    want($cache->commit(), 'commit');
    foreach ($cache->getItems($keys) as $key => $item) {
        want($item->get() === $page($key), "$key among many");
    }
    foreach ($keys as $i => $key) {
        want($cache->hasItem($key), "$key is there");
        want($cache->get($key, fn () => 'rebuilt', 0) === $page($key), "$key alone");
        if ($i % 3 === 0) {
            want($cache->invalidateTags(["tag$key"]) && !$cache->getItem($key)->isHit(), "$key is invalidated");
        } elseif ($i % 3 === 1) {
            want($cache->deleteItem($key) && !$cache->getItem($key)->isHit(), "$key is deleted");
        }
    }
    want($cache->clear(), 'clear');
    foreach ($cache->getItems($keys) as $key => $item) {
        want(!$item->isHit(), "$key is cleared");
    }
}
echo count($keys);
