package backend

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

// Info is what ebb reads from INFO.
type Info struct {
	// Server is "redis" or "valkey".
	Server, Version string
	// RunID changes when the server restarts.
	RunID string
	// PID and Port are the server's own.
	PID     int64
	Port    string
	Replica bool
	Loading bool
	Cluster bool
	// Importing reports Valkey's import-mode, in which no key may be evicted or expire.
	Importing bool
	// Forked reports a child process, such as that of BGSAVE.
	Forked bool
	// Forks counts the child processes so far, and LatestFork is how long the last took to start.
	Forks      int64
	LatestFork time.Duration
	// Worked is the processor time of the server's main thread, or zero if it does not say.
	Worked time.Duration
	// CanBless reports a server on which BLESS can keep a key from eviction.
	CanBless bool
	// EvictedKeys counts what Redis has evicted by itself.
	EvictedKeys int64
	// WrongTypes counts the WRONGTYPE errors that it has given.
	WrongTypes int64
	// ExpiredFields counts the fields of hashes that have expired.
	ExpiredFields int64
	Memory        Memory
	// Databases lists those that hold keys.
	Databases map[int]Database
}

// Database counts one database's keys, and those of them that have a TTL.
type Database struct {
	Keys, Expires int64
}

// Total adds up all databases.
func (i Info) Total() Database {
	var total Database
	for _, db := range i.Databases {
		total.Keys += db.Keys
		total.Expires += db.Expires
	}
	return total
}

// Memory is the server's use of memory, in bytes.
type Memory struct {
	// Allocated is used_memory.
	Allocated int64
	// Counted is what Redis compares with its own limit: all that it has
	// allocated, less its buffers for replicas and for the append-only file.
	Counted int64
	// Clients is the part of Counted in client buffers. Redis brings it up to
	// date a few times a second, and some servers include replies that merely
	// point at a value.
	Clients int64
	// Rehashing is the part of Counted in hash tables that are being replaced.
	// Servers before Redis 7.4 and Valkey 8 do not say; see Client.Rehashing.
	Rehashing      int64
	KnowsRehashing bool
	// Startup is what the server took before it held any key.
	Startup int64
	// PendingFrees counts the values that wait to be freed in the background.
	PendingFrees int64
	// Limit and Policy are the server's own maxmemory and maxmemory-policy.
	Limit  int64
	Policy string
	// LimitUnknown reports that INFO leaves maxmemory out, as some managed
	// services do. Limit is then zero, but the server may well have one.
	LimitUnknown bool
	// Resident is what the server takes of the Machine's memory, and Fragmented the
	// part of that which lies unused between its allocations.
	Resident, Fragmented, Machine int64
	// Allocator is, for one, "jemalloc-5.3.0" or "libc".
	Allocator string
}

// Used is Counted less what is known not to last.
func (m Memory) Used() int64 {
	return max(m.Counted-m.Clients-m.Rehashing, m.Startup)
}

// MakesRoom reports whether the server may evict any key by itself, and so refuses no write at its limit.
func (m Memory) MakesRoom() bool {
	return strings.HasPrefix(m.Policy, "allkeys-")
}

// LFU reports whether the server keeps frequencies in place of idle times.
func (m Memory) LFU() bool {
	return strings.HasSuffix(m.Policy, "-lfu")
}

// Info asks the server how it is doing. It fails with the fault TooOld before Redis 7.0.
func (c *Client) Info(ctx context.Context) (Info, error) { return c.infoOver(ctx, c.DB(0)) }

// infoOver is Info over a given connection to the server.
func (c *Client) infoOver(ctx context.Context, conn *redis.Client) (Info, error) {
	info, err := readInfo(ctx, conn)
	if err != nil {
		return Info{}, err
	}
	c.imports.see(&info)
	info.Importing = c.imports.answer(c.imports.ask(ctx, conn))
	return info, nil
}

// Memory asks for the server's use of memory alone, which is cheaper than Info.
func (c *Client) Memory(ctx context.Context) (Memory, error) {
	text, err := c.DB(0).Info(ctx, "memory").Result()
	if err != nil {
		return Memory{}, fmt.Errorf("INFO: %w", err)
	}
	info, err := parseInfo(text)
	return info.Memory, err
}

func parseInfo(text string) (Info, error) {
	info := Info{Server: "redis", Memory: Memory{LimitUnknown: true}}
	for line := range strings.SplitSeq(text, "\r\n") {
		if name, value, ok := strings.Cut(line, ":"); ok && !info.Memory.set(name, value) {
			info.set(name, value)
		}
	}
	if err := info.checkVersion(); err != nil {
		return Info{}, err
	}
	if info.Memory.Counted <= 0 {
		return Info{}, replyError("INFO does not report used_memory")
	}
	return info, nil
}

func (m *Memory) set(name, value string) bool {
	switch name {
	case "used_memory":
		m.Allocated = number(value)
		m.Counted += m.Allocated
	case "mem_not_counted_for_evict":
		m.Counted -= number(value)
	case "mem_clients_normal":
		m.Clients = number(value)
	case "mem_overhead_db_hashtable_rehashing":
		m.Rehashing, m.KnowsRehashing = number(value), true
	case "used_memory_startup":
		m.Startup = number(value)
	case "lazyfree_pending_objects":
		m.PendingFrees = number(value)
	case "maxmemory":
		m.Limit, m.LimitUnknown = number(value), false
	case "maxmemory_policy":
		m.Policy = value
	case "used_memory_rss":
		m.Resident = number(value)
	case "allocator_frag_bytes":
		m.Fragmented = max(number(value), 0)
	case "total_system_memory":
		m.Machine = number(value)
	case "mem_allocator":
		m.Allocator = value
	default:
		return false
	}
	return true
}

func (i *Info) set(name, value string) {
	switch name {
	case "redis_version":
		if i.Version == "" {
			i.Version = value
		}
	case "valkey_version":
		i.Server, i.Version = "valkey", value
	case "run_id":
		i.RunID = value
	case "process_id":
		i.PID = number(value)
	case "tcp_port":
		i.Port = value
	case "role":
		i.Replica = value != "master"
	case "loading", "async_loading":
		i.Loading = i.Loading || value == "1"
	case "rdb_bgsave_in_progress", "aof_rewrite_in_progress", "module_fork_in_progress":
		i.Forked = i.Forked || value == "1"
	case "total_forks":
		i.Forks = number(value)
	case "latest_fork_usec":
		i.LatestFork = time.Duration(number(value)) * time.Microsecond
	case "used_cpu_sys_main_thread", "used_cpu_user_main_thread":
		worked, _ := time.ParseDuration(value + "s") // Anything unreadable counts as zero.
		i.Worked += worked
	case "cluster_enabled":
		i.Cluster = value == "1"
	case "errorstat_WRONGTYPE":
		i.WrongTypes, _ = statField(value, "count=")
	case "blessed_keys":
		i.CanBless = true
	case "evicted_keys":
		i.EvictedKeys = number(value)
	case "expired_subkeys", "expired_fields": // Redis's name, and Valkey's
		i.ExpiredFields = number(value)
	default:
		if digits, ok := strings.CutPrefix(name, "db"); ok {
			if db, err := strconv.Atoi(digits); err == nil {
				i.setDatabase(db, value)
			}
		}
	}
}

// setDatabase reads "keys=3,expires=1,avg_ttl=0".
func (i *Info) setDatabase(db int, value string) {
	var counts Database
	for field := range strings.SplitSeq(value, ",") {
		switch name, n, _ := strings.Cut(field, "="); name {
		case "keys":
			counts.Keys = number(n)
		case "expires":
			counts.Expires = number(n)
		}
	}
	if i.Databases == nil {
		i.Databases = map[int]Database{}
	}
	i.Databases[db] = counts
}

// number reads a field of INFO, where anything unreadable counts as zero.
func number(text string) int64 {
	n, err := strconv.ParseInt(text, 10, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		return 0
	}
	return n
}
