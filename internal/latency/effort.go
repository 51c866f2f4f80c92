package latency

import (
	"strings"
	"time"
)

// SLOWLOG goes by the clock on the wall. When Redis is kept from running, the entry is for
// whatever command it was in, and that is no fault of the sender's. So ebb knows which
// commands cannot take long.

// An effort is what a command's time in Redis depends on.
type effort uint8

const (
	// unbounded commands can take any time, whatever their size.
	unbounded effort = iota
	// constant ones take next to none, but for moving their bytes.
	constant
	// bySize ones take time in proportion to their reply.
	bySize
	// replacing ones are constant, unless the old value is a huge collection.
	replacing
)

const (
	// A command whose effort is known takes at most leastWork, and workPerByte for each byte.
	leastWork   = time.Millisecond
	workPerByte = 200 * time.Nanosecond
	// longestStall is the time from which a replacing command is taken to have been at work.
	longestStall = 200 * time.Millisecond
	// largeBytes is the size from which moving a request and its reply can hold others up,
	// for at most movePerByte each.
	largeBytes  = 1 << 20
	movePerByte = 20 * time.Nanosecond
)

var efforts = effortsOf(map[effort]string{
	constant: `get getex getdel strlen exists type ttl pttl expiretime pexpiretime persist touch setnx
		expire pexpire expireat pexpireat incr incrby incrbyfloat decr decrby getbit unlink
		hget hset hsetnx hmset hexists hlen hstrlen hincrby hincrbyfloat hdel lpush rpush lpushx rpushx llen lmove rpoplpush
		sadd srem sismember scard zadd zrem zincrby zscore zcard zrank zrevrank zcount xlen xack pfadd
		ping echo time dbsize select auth hello multi exec discard watch unwatch info slowlog|get slowlog|len config|get
		client|id client|setname client|getname client|setinfo object|freq object|idletime object|refcount`,
	bySize: `mget getrange hmget hgetall hkeys hvals lpop rpop lrange smembers smismember spop srandmember
		zrange zrevrange zrangebyscore zrevrangebyscore zmscore zpopmin zpopmax xrange xrevrange xread`,
	replacing: `set setex psetex mset getset`,
})

func effortsOf(lists map[effort]string) map[string]effort {
	byName := map[string]effort{}
	for e, names := range lists {
		for name := range strings.FieldsSeq(names) {
			byName[name] = e
		}
	}
	return byName
}

// stalled reports whether a command of so many bytes cannot have been at work for that long.
func (e effort) stalled(took time.Duration, bytes int64) bool {
	if e == unbounded || (e == replacing && took >= longestStall) {
		return false
	}
	return took > leastWork+time.Duration(bytes)*workPerByte
}

func runsScript(command string) bool {
	return strings.HasPrefix(command, "eval") || strings.HasPrefix(command, "fcall")
}

func forks(command string) bool { return command == "bgsave" || command == "bgrewriteaof" }
