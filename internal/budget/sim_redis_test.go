package budget

import (
	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/units"
)

// The simulator runs the real controller and gate against a model of Redis's
// memory, in ticks of a millisecond. All chance comes from the seed.

const (
	simStartup = units.MiB
	// simReportTicks is how often the model brings mem_clients_normal up to date.
	simReportTicks = 1000
	simProbeTicks  = 100
)

// A simRedis is a server on noeviction.
type simRedis struct {
	limit int64
	// cache can be evicted and pinned cannot. tenant is the part of cache under the quota.
	cache, pinned, tenant int64
	// unprobed and around are the parts of cache that the table lacks: until the next
	// round of probes, and for good.
	unprobed, around int64
	// freeing waits to be freed in the background, and rehashing is a table being replaced.
	freeing, rehashing int64
	// buffers is what clients really take, and reported what INFO says. phantom is
	// reported on top, though it takes no memory.
	buffers, reported, phantom int64
	errorStats                 backend.ErrorStats
	// errorStatsOff has it stop counting OOM replies.
	errorStatsOff bool

	listDenied bool
	// stalledUntil is the tick up to which it answers nobody.
	stalledUntil int
	lists        int
}

func (r *simRedis) data() int64    { return simStartup + r.cache + r.pinned }
func (r *simRedis) counted() int64 { return r.data() + r.freeing + r.rehashing + r.buffers }

func (r *simRedis) tick(tick int) {
	r.freeing = max(r.freeing-200*units.KiB, 0)
	if tick%simProbeTicks == 0 {
		r.unprobed = 0
	}
	if tick%simReportTicks == 0 {
		r.reported = r.buffers
	}
}

// write runs a request, which takes two buffers as Redis checks its limit.
func (r *simRedis) write(request, growth int64, kind keyKind) bool {
	r.errorStats.Received += request
	if r.limit > 0 && r.counted()+2*request > r.limit {
		r.errorStats.OOMReplies++
		r.errorStats.Rejected++
		return false
	}
	switch kind {
	case pinnedKey:
		r.pinned += growth
	case tenantKey:
		r.cache, r.tenant = r.cache+growth, r.tenant+growth
	case cacheKey:
		r.cache += growth
	}
	return true
}

// evict does as the script does, and returns what it removed.
func (r *simRedis) evict(bytes int64, tenant, lazily bool, p *plan) int64 {
	if tenant {
		bytes = min(bytes, r.tenant)
		r.tenant -= bytes
	} else {
		if p.awaitFrees && r.freeing > 0 {
			return 0
		}
		bytes = max(min(bytes, r.cache, r.counted()-p.floor), 0)
		r.tenant = min(r.tenant, r.cache-bytes)
	}
	if r.cache -= bytes; lazily {
		r.freeing += bytes
	}
	return bytes
}

func (r *simRedis) measure(q backend.Query, connections int) backend.Reading {
	reading := backend.Reading{Memory: backend.Memory{
		Counted: r.counted(), Clients: r.reported + r.phantom, Rehashing: r.rehashing, Startup: simStartup,
		PendingFrees: min(r.freeing, 1), Limit: r.limit, Policy: "noeviction",
	}}
	if q.Clients {
		if r.lists++; !r.listDenied {
			reading.Buffers = &backend.Buffers{Bytes: r.buffers + r.phantom, Connections: connections}
		}
	}
	if q.Errors {
		stats := r.errorStats
		stats.CountsOOM, stats.CountsRejected = !r.errorStatsOff, true
		if r.errorStatsOff {
			stats.OOMReplies = 0
		}
		reading.Errors = &stats
	}
	if q.Keys {
		reading.Keys = &backend.Database{Keys: r.cache + r.pinned}
	}
	return reading
}
