// Package sim replays cache traffic through the production table and policies.
package sim

import (
	"cmp"
	"time"

	"example.com/ebb/internal/sim/trace"
	"example.com/ebb/policy"
)

const (
	// DefaultSize is the size of a value for which a trace gives none.
	DefaultSize = 256
	// DefaultKeyOverhead is about what Redis spends on a key beside its value.
	DefaultKeyOverhead = 70
	// DefaultRate is the requests a second assumed of a trace without times.
	DefaultRate = 1000
)

// epoch is when every simulation starts.
var epoch = time.Date(2025, time.January, 1, 0, 0, 0, 0, time.UTC)

// Config describes one simulation.
type Config struct {
	CacheConfig
	// KeyOverhead is added to the size of every key.
	KeyOverhead int64
	// Rate is the requests a second of a trace without times.
	Rate float64
	// TTL, unless 0, is given to keys that the trace writes without one.
	TTL time.Duration
	// RebuildSeconds, unless nil, is what a key's miss costs, if that is known.
	RebuildSeconds func(name []byte) (float64, bool)
}

// NewConfig has the defaults for all but the policy and the budget.
func NewConfig(p policy.Policy, budget int64) Config {
	return Config{CacheConfig: NewCacheConfig(p, budget), KeyOverhead: DefaultKeyOverhead, Rate: DefaultRate}
}

// A Result is what a simulation has counted.
type Result struct {
	Policy policy.Policy `json:"policy"`
	Budget int64         `json:"maxmemory_bytes"`
	// Requests counts reads, and Writes all the rest of the trace.
	Requests  int64   `json:"requests"`
	Misses    int64   `json:"misses"`
	MissRatio float64 `json:"miss_ratio"`
	// RequestedBytes and MissedBytes sum the sizes of those reads.
	RequestedBytes int64   `json:"requested_bytes"`
	MissedBytes    int64   `json:"missed_bytes"`
	ByteMissRatio  float64 `json:"byte_miss_ratio"`
	Writes         int64   `json:"writes"`
	// MissSeconds sums the rebuild times of the misses, if any are given, and
	// UntimedMisses counts the misses of keys that have none.
	MissSeconds   *float64 `json:"miss_seconds,omitempty"`
	UntimedMisses int64    `json:"untimed_misses,omitempty"`
	Counts
	// Disk is nil for a simulation without one.
	Disk *DiskUse `json:"disk,omitempty"`
}

// DiskUse is what a simulation has done with its disk.
type DiskUse struct {
	Bytes int64 `json:"size_bytes"`
	DiskCounts
	// Stubs is how many keys are spilled at the end.
	Stubs int64 `json:"stubs"`
	// ReadRatio is the share of all reads that came from the disk.
	ReadRatio float64 `json:"read_ratio"`
	// WriteRatio is the bytes written to the disk for each byte of keys and values that clients wrote.
	WriteRatio float64 `json:"write_ratio"`
}

// A Simulation is one policy at one budget. Close it when done.
type Simulation struct {
	config Config
	cache  *Cache
	seen   int64
	result Result
	// missSeconds is kept apart from result, so that results do not share it.
	missSeconds float64
	// writtenBytes is what clients have written.
	writtenBytes int64
}

// New starts a simulation with an empty cache.
func New(config Config) (*Simulation, error) {
	cache, err := NewCache(config.CacheConfig)
	if err != nil {
		return nil, err
	}
	return &Simulation{config: config, cache: cache}, nil
}

// Run simulates a whole trace.
func Run(config Config, requests []trace.Request) (Result, error) {
	s, err := New(config)
	if err != nil {
		return Result{}, err
	}
	defer s.Close()
	s.Replay(requests)
	return s.Result(), nil
}

// Close releases the simulation's memory.
func (s *Simulation) Close() { s.cache.Close() }

// MemoryBytes estimates what the table and the policy take.
func (s *Simulation) MemoryBytes() int64 { return s.cache.MemoryBytes() }

// Replay simulates the next requests of a trace.
func (s *Simulation) Replay(requests []trace.Request) {
	interval := float64(time.Second/time.Millisecond) / s.config.Rate
	for i := range requests {
		r := &requests[i]
		elapsed := r.At.Milliseconds()
		if !r.Timed {
			elapsed = int64(float64(s.seen) * interval)
		}
		s.seen++
		now := epoch.UnixMilli() + elapsed
		s.cache.Advance(now)
		if r.Op == trace.Fetch || r.Op == trace.Read {
			s.read(r, now)
		} else {
			s.write(r, now)
		}
	}
}

// Result is the outcome so far.
func (s *Simulation) Result() Result {
	r := s.result
	r.Policy, r.Budget, r.Counts = s.config.Policy, s.config.Budget, s.cache.Counts()
	r.MissRatio = float64(r.Misses) / float64(max(r.Requests, 1))
	r.ByteMissRatio = float64(r.MissedBytes) / float64(max(r.RequestedBytes, 1))
	if s.config.RebuildSeconds != nil {
		r.MissSeconds = new(s.missSeconds)
	}
	if s.config.Disk.Bytes > 0 {
		r.Disk = &DiskUse{Bytes: s.config.Disk.Bytes, DiskCounts: s.cache.DiskCounts(), Stubs: s.cache.Stubs()}
		r.Disk.ReadRatio = float64(r.Disk.Reads) / float64(max(r.Requests, 1))
		r.Disk.WriteRatio = float64(r.Disk.WrittenBytes) / float64(max(s.writtenBytes, 1))
	}
	return r
}

func (s *Simulation) read(r *trace.Request, now int64) {
	s.result.Requests++
	s.result.RequestedBytes += Size(r)
	if s.cache.Read(r.DB, r.Key) {
		return
	}
	s.result.Misses++
	s.result.MissedBytes += Size(r)
	if s.config.RebuildSeconds != nil {
		if seconds, ok := s.config.RebuildSeconds(r.Key); ok {
			s.missSeconds += seconds
		} else {
			s.result.UntimedMisses++
		}
	}
	if r.Op == trace.Fetch {
		s.countWrite(r)
		s.cache.Write(Replace, r.DB, r.Key, Size(r)+s.config.KeyOverhead, s.deadline(r.TTL, now))
	}
}

func (s *Simulation) write(r *trace.Request, now int64) {
	s.result.Writes++
	if r.Op != trace.Expire && r.Op != trace.Delete && r.Op != trace.Flush {
		s.countWrite(r)
	}
	cost, deadline, present := s.cache.Peek(r.DB, r.Key)
	switch {
	case r.Op == trace.Add && !present:
		s.cache.Write(Add, r.DB, r.Key, Size(r)+s.config.KeyOverhead, s.deadline(r.TTL, now))
	case r.Op == trace.Write, r.Op == trace.Replace && present:
		s.cache.Write(Replace, r.DB, r.Key, Size(r)+s.config.KeyOverhead, s.deadline(r.TTL, now))
	case r.Op == trace.Update && present:
		s.cache.Write(Update, r.DB, r.Key, cost+r.Size, deadline)
	case r.Op == trace.Reshape && present:
		s.cache.Write(Update, r.DB, r.Key, r.Size+s.config.KeyOverhead, deadline)
	case r.Op == trace.Update && r.Size == 0: // a counter
		s.cache.Write(Update, r.DB, r.Key, 1+s.config.KeyOverhead, s.deadline(r.TTL, now))
	case r.Op == trace.Update, r.Op == trace.Reshape:
		s.cache.Write(Extend, r.DB, r.Key, max(r.Size, 1)+s.config.KeyOverhead, s.deadline(r.TTL, now))
	case r.Op == trace.Expire && present:
		s.cache.Write(Retime, r.DB, r.Key, cost, s.deadline(r.TTL, now))
	case r.Op == trace.Delete:
		s.cache.Delete(r.DB, r.Key)
	case r.Op == trace.Flush:
		s.cache.Flush(r.DB)
	}
}

func (s *Simulation) countWrite(r *trace.Request) {
	s.writtenBytes += int64(len(r.Key)) + max(Size(r), 0)
}

func (s *Simulation) deadline(ttl time.Duration, now int64) int64 {
	if ttl = cmp.Or(ttl, s.config.TTL); ttl == 0 {
		return 0
	}
	return now + max(ttl.Milliseconds(), 1)
}

// Size is the size of a request's value, given or assumed.
func Size(r *trace.Request) int64 { return cmp.Or(r.Size, DefaultSize) }
