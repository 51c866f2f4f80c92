package live

import (
	"context"
	"errors"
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

// Play warms the cache with so many reads of a Load, and measures it by a fifth as many more.
// They are the same reads for every cache.
func (s *Steering) Play(ctx context.Context, load *Load, warming int) (LoadResult, error) {
	r, err := newReader(ctx, s.Addr(), load, 1)
	if err != nil {
		return LoadResult{}, err
	}
	defer r.close()
	p := loadPlayer{Steering: s, reader: r, seen: make([]bool, load.Keys()), pipelines: max(warming/warmSteps/loadDepth, 1)}
	warm, err := p.play(ctx, warmSteps)
	if err != nil {
		return LoadResult{}, err
	}
	result, err := p.play(ctx, measuredSteps)
	result.AllWrittenBytes = warm.WrittenBytes + result.WrittenBytes
	result.AllDiskBytes = warm.DiskBytes + result.DiskBytes
	return result, err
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

func (p *loadPlayer) play(ctx context.Context, steps int64) (LoadResult, error) {
	before, err := p.spillStatus(ctx)
	if err != nil {
		return LoadResult{}, err
	}
	var result LoadResult
	p.reader.Tally = Tally{}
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
