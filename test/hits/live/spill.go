package live

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/ebb/internal/admin/api"
)

const (
	// loadDepth is the reads in one pipeline of a Load.
	loadDepth = 64
	// A Load is played in so many steps, and the memory is measured after each.
	warmSteps, measuredSteps = 100, 20
	// correctionPeriod is the least time between corrections of the limit. Resident memory
	// follows it slowly, so more of them would overshoot.
	correctionPeriod = time.Second
)

// A LoadResult is what a cache did after its warm-up, with its mean sizes meanwhile.
type LoadResult struct {
	Tally
	Footprint
	Limit int64
	// FirstMisses are the reads of keys that were never read before, which any cache misses.
	FirstMisses int64
	// DiskReads counts the values that came back from the disk, and DiskBytes what was written to it.
	DiskReads, DiskBytes int64
	// AllWrittenBytes and AllDiskBytes include the warm-up.
	AllWrittenBytes, AllDiskBytes int64
	// Keys is how many Redis had at the end, stubs included.
	Keys int64
}

// A Warmup is what a cache gets before it is measured.
type Warmup struct {
	// Fill writes every key once before the reads, so that none misses for being the first.
	Fill  bool
	Reads int
}

// Play warms the cache with a Load, and measures it by a fifth as many reads more.
// They are the same reads for every cache.
func (s *Steering) Play(ctx context.Context, load *Load, warmup Warmup) (LoadResult, error) {
	r, err := newReader(ctx, s.Addr(), load, 1)
	if err != nil {
		return LoadResult{}, err
	}
	defer r.close()
	p := loadPlayer{Steering: s, reader: r, seen: make([]bool, load.Keys()), pipelines: max(warmup.Reads/warmSteps/loadDepth, 1)}
	if warmup.Fill {
		if err := p.fill(ctx); err != nil {
			return LoadResult{}, err
		}
	}
	if _, err := p.play(ctx, warmSteps); err != nil {
		return LoadResult{}, err
	}
	return p.play(ctx, measuredSteps)
}

// A loadPlayer plays a Load in steps.
type loadPlayer struct {
	*Steering
	reader *reader
	seen   []bool
	// pipelines is how many make a step.
	pipelines   int
	correctedAt time.Time
}

func (p *loadPlayer) fill(ctx context.Context) error {
	ranks := p.reader.load.shuffled()
	for step := range slices.Chunk(ranks, len(ranks)/warmSteps+1) {
		if err := p.reader.setAll(step); err != nil {
			return err
		}
		if _, err := p.measure(ctx); err != nil {
			return err
		}
	}
	p.seen = slices.Repeat([]bool{true}, len(ranks))
	return nil
}

func (p *loadPlayer) play(ctx context.Context, steps int64) (LoadResult, error) {
	before, err := p.spillStatus(ctx)
	if err != nil {
		return LoadResult{}, err
	}
	var result LoadResult
	earlierBytes := p.reader.WrittenBytes
	p.reader.Reads, p.reader.Misses = 0, 0
	for range steps {
		firstMisses, err := p.step()
		if err != nil {
			return LoadResult{}, err
		}
		result.FirstMisses += firstMisses
		result.Limit += p.limit / steps
		now, err := p.measure(ctx)
		if err != nil {
			return LoadResult{}, err
		}
		result.Server += now.Server / steps
		result.Ebb += now.Ebb / steps
		result.PageCache += now.PageCache / steps
	}
	after, err := p.spillStatus(ctx)
	keys, sizeErr := p.direct.DBSize(ctx).Result()
	result.Tally, result.Keys = p.reader.Tally, keys
	result.AllWrittenBytes, result.AllDiskBytes = p.reader.WrittenBytes, after.WrittenBytes
	result.WrittenBytes -= earlierBytes
	result.DiskReads = int64(after.Hits - before.Hits)
	result.DiskBytes = after.WrittenBytes - before.WrittenBytes
	return result, errors.Join(err, sizeErr)
}

// measure also corrects the limit, if that is due.
func (p *loadPlayer) measure(ctx context.Context) (Footprint, error) {
	if time.Since(p.correctedAt) < correctionPeriod {
		return p.Footprint(ctx)
	}
	p.correctedAt = time.Now()
	return p.correct(ctx)
}

func (p *loadPlayer) step() (firstMisses int64, err error) {
	for range p.pipelines {
		if err := p.reader.play(loadDepth); err != nil {
			return 0, err
		}
		for _, rank := range p.reader.missed {
			if !p.seen[rank] {
				p.seen[rank] = true
				firstMisses++
			}
		}
	}
	return firstMisses, nil
}

func (s *Steering) spillStatus(ctx context.Context) (api.Spill, error) {
	if s.SpillBytes == 0 {
		return api.Spill{}, nil
	}
	status, err := s.rig.Admin.Status(ctx)
	if err != nil {
		return api.Spill{}, err
	}
	return status.Spill, nil
}
