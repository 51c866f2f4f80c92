package live

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/redis/go-redis/v9"

	"example.com/ebb/internal/sim/trace"
)

const (
	// The memory limit starts at firstShare of the total and is corrected
	// residentSteps times in the warm-up, and as often after it. It falls more gently
	// than it rises, since freed memory takes a while to leave a process.
	firstShare         = 0.65
	residentSteps      = 40
	riseGain, fallGain = 0.5, 0.15
	// An experiment fails if the limit falls under this share of the total.
	leastShare = 0.1
	// A cache is full from this share of its limit.
	fullShare = 0.97
	// largeWindowBytes is for caches so large that clients' buffers do not matter.
	largeWindowBytes = 128 << 10
)

// Resident is an experiment that holds Redis, and ebb if there is one, to a total of
// resident memory, by steering maxmemory.
type Resident struct {
	Total int64
	// Ebb is the path of ebb, or empty to let Redis evict by itself.
	Ebb    string
	Policy string
	// SpillBytes, unless 0, lets ebb spill every key to files of that size. Their share of
	// the page cache counts toward the total.
	SpillBytes int64
}

// ResidentResult has the misses after the warm-up, and the mean sizes meanwhile.
type ResidentResult struct {
	Outcome
	Limit, Redis, Ebb int64
	Defragments       bool
	// Rate is the requests a second.
	Rate float64
}

// Run does the experiment on servers of its own.
func (x Resident) Run(ctx context.Context, warming, measured []trace.Request) (ResidentResult, error) {
	s, err := x.Start(ctx)
	if err != nil {
		return ResidentResult{}, err
	}
	defer s.Close()
	if _, err = s.replay(ctx, warming); err != nil {
		return ResidentResult{}, err
	}
	return s.replay(ctx, measured)
}

// Start starts the experiment's servers, with an empty cache.
func (x Resident) Start(ctx context.Context) (*Steering, error) {
	rig, err := Start(ctx)
	if err != nil {
		return nil, err
	}
	s := &Steering{Resident: x, rig: rig, direct: connect(rig.server.Addr()), limit: int64(firstShare * float64(x.Total))}
	s.defragments = defragment(ctx, s.direct)
	if x.Ebb == "" {
		err = s.apply(ctx)
	} else {
		err = s.startEbb(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// defragment turns on the recommended defragmentation, and reports whether the server can do it.
func defragment(ctx context.Context, server *redis.Client) bool {
	return server.Do(ctx, "config", "set", "activedefrag", "yes", "active-defrag-ignore-bytes", "2mb",
		"active-defrag-threshold-lower", 3, "active-defrag-cycle-min", 5).Err() == nil
}

// Steering is a Resident experiment under way.
type Steering struct {
	Resident
	rig         *Rig
	direct      *redis.Client
	limit       int64
	defragments bool
	// dir has ebb's settings and files, and is empty without ebb.
	dir string
}

func (s *Steering) startEbb(ctx context.Context) (err error) {
	if s.dir, err = os.MkdirTemp("", "ebb-hits"); err != nil {
		return err
	}
	if err = s.writeFile(); err != nil {
		return err
	}
	return s.rig.startEbb(ctx, s.Ebb, "--config", s.file())
}

// Close ends the servers, and removes their files.
func (s *Steering) Close() {
	_ = s.direct.Close()
	s.rig.Close()
	_ = os.RemoveAll(s.dir)
}

// Addr is where an application connects.
func (s *Steering) Addr() string { return s.rig.Client.Options().Addr }

func (s *Steering) file() string     { return filepath.Join(s.dir, "ebb.yaml") }
func (s *Steering) spillDir() string { return filepath.Join(s.dir, "spill") }

func (s *Steering) replay(ctx context.Context, requests []trace.Request) (ResidentResult, error) {
	r, steps, start := ResidentResult{Defragments: s.defragments}, int64(0), time.Now()
	p := player{pipe: s.rig.Client.Pipeline()}
	for part := range slices.Chunk(requests, len(requests)/residentSteps+1) {
		if err := p.playAll(ctx, part); err != nil {
			return r, err
		}
		now, err := s.correct(ctx)
		if err != nil {
			return r, err
		}
		r.Limit, r.Redis, r.Ebb, steps = r.Limit+s.limit, r.Redis+now.Server, r.Ebb+now.Ebb, steps+1
	}
	r.Outcome, r.Limit, r.Redis, r.Ebb = p.Outcome, r.Limit/steps, r.Redis/steps, r.Ebb/steps
	r.Rate = float64(len(requests)) / time.Since(start).Seconds()
	return r, p.play(ctx, nil)
}

// playAll plays requests in windows for a large cache.
func (p *player) playAll(ctx context.Context, requests []trace.Request) error {
	for len(requests) > 0 {
		window := nextWindow(requests, largeWindowBytes)
		if err := p.play(ctx, window); err != nil {
			return err
		}
		requests = requests[len(window):]
	}
	return nil
}

// A Footprint is the memory that a cache takes.
type Footprint struct {
	// Server and Ebb are the resident memory of the processes, and PageCache that of their files.
	Server, Ebb, PageCache int64
}

// Total adds up the parts.
func (f Footprint) Total() int64 { return f.Server + f.Ebb + f.PageCache }

// Footprint measures the cache now.
func (s *Steering) Footprint(ctx context.Context) (f Footprint, err error) {
	f.Server, f.Ebb, err = s.rig.resident(ctx)
	if err == nil && s.SpillBytes > 0 {
		f.PageCache, err = cachedBytes(s.spillDir())
	}
	return f, err
}

// correct measures the cache, and moves the limit toward what gives the total.
func (s *Steering) correct(ctx context.Context) (Footprint, error) {
	info, err := s.direct.InfoMap(ctx, "memory").Result()
	if err != nil {
		return Footprint{}, err
	}
	used, err := strconv.ParseFloat(info["Memory"]["used_memory"], 64)
	if err != nil {
		return Footprint{}, err
	}
	now, err := s.Footprint(ctx)
	if err != nil || used < fullShare*float64(s.limit) {
		return now, err
	}
	// A server that cannot defragment would not shrink with its limit.
	if spare := float64(s.Total - now.Total()); spare > 0 {
		s.limit += int64(riseGain * spare)
	} else if s.defragments {
		s.limit += int64(fallGain * spare)
	}
	if float64(s.limit) < leastShare*float64(s.Total) {
		return now, fmt.Errorf("resident memory stays at %d bytes, and leaves no room for a cache in %d", now.Total(), s.Total)
	}
	return now, s.apply(ctx)
}

func (s *Steering) apply(ctx context.Context) error {
	if s.Ebb == "" {
		return s.direct.Do(ctx, "config", "set", "maxmemory", s.limit, "maxmemory-policy", s.Policy).Err()
	}
	if err := s.writeFile(); err != nil {
		return err
	}
	return syscall.Kill(s.rig.ebb.PID(), syscall.SIGHUP)
}

func (s *Steering) writeFile() error {
	settings := fmt.Appendf(nil, "maxmemory: %d\nmaxmemory-policy: %s\n", s.limit, s.Policy)
	if s.SpillBytes > 0 {
		settings = fmt.Appendf(settings, "spill: ['*']\nspill-dir: %q\nspill-size: %d\n", s.spillDir(), s.SpillBytes)
	}
	next := s.file() + ".next"
	if err := os.WriteFile(next, settings, 0o600); err != nil {
		return err
	}
	return os.Rename(next, s.file())
}
