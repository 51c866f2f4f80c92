package live

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/redis/go-redis/v9"
	"golang.org/x/sync/errgroup"
)

// A Round is a time for which clients play a Load as fast as they are answered.
type Round struct {
	Clients int
	// Depth is the reads in a pipeline, or 1 for none.
	Depth  int
	Length time.Duration
	// Seed decides which keys are read.
	Seed uint64
}

// A RoundResult is what a Round counted, and the memory that the cache took.
type RoundResult struct {
	Tally
	Footprint
	// Rate is the reads a second. The writes that follow misses come on top.
	Rate float64
}

func (x Round) run(ctx context.Context, addr string, load *Load) (RoundResult, error) {
	var readers []*reader
	defer func() {
		for _, r := range readers {
			r.close()
		}
	}()
	for client := range x.Clients {
		r, err := newReader(ctx, addr, load, x.Seed<<32|uint64(client))
		if err != nil {
			return RoundResult{}, err
		}
		readers = append(readers, r)
	}
	var group errgroup.Group
	start := time.Now()
	for _, r := range readers {
		group.Go(func() (err error) {
			for err == nil && time.Since(start) < x.Length {
				err = r.play(x.Depth)
			}
			return err
		})
	}
	err := group.Wait()
	var result RoundResult
	for _, r := range readers {
		result.Reads += r.Reads
		result.Misses += r.Misses
	}
	result.Rate = float64(result.Reads) / time.Since(start).Seconds()
	return result, err
}

// Time plays a Round at the present limit, and measures the memory after it.
func (s *Steering) Time(ctx context.Context, load *Load, round Round) (RoundResult, error) {
	result, err := round.run(ctx, s.Addr(), load)
	if err == nil {
		result.Footprint, err = s.Footprint(ctx)
	}
	return result, err
}

const (
	// latencyBatch spilled keys are read in turn, and then again while they are in RAM.
	latencyBatch = 50
	// strayShare of the reads may come from the other place than they are meant to.
	strayShare = 0.05
)

// Latencies are the times of single reads through ebb, in rising order.
type Latencies struct{ Disk, RAM []time.Duration }

// TimeReads has one client read so many spilled keys from the disk, and the same keys from RAM.
func (s *Steering) TimeReads(ctx context.Context, load *Load, reads int) (Latencies, error) {
	spilled, err := s.findSpilled(ctx, load, reads)
	if err != nil {
		return Latencies{}, err
	}
	r, err := newReader(ctx, s.Addr(), load, 0)
	if err != nil {
		return Latencies{}, err
	}
	defer r.close()
	var l Latencies
	var strays int
	for batch := range slices.Chunk(spilled, latencyBatch) {
		first, firstFromDisk, firstErr := s.timeEach(ctx, r, batch)
		second, secondFromDisk, secondErr := s.timeEach(ctx, r, batch)
		if err := errors.Join(firstErr, secondErr); err != nil {
			return Latencies{}, err
		}
		l.Disk, l.RAM = append(l.Disk, first...), append(l.RAM, second...)
		strays += len(batch) - firstFromDisk + secondFromDisk
	}
	if float64(strays) > strayShare*float64(reads) {
		return Latencies{}, fmt.Errorf("%d of %d reads did not come from where they were meant to", strays, 2*reads)
	}
	slices.Sort(l.Disk)
	slices.Sort(l.RAM)
	return l, nil
}

// findSpilled asks Redis itself, to which a stub is a set.
func (s *Steering) findSpilled(ctx context.Context, load *Load, count int) ([]int, error) {
	var spilled []int
	for batch := range slices.Chunk(load.shuffled(), loadDepth) {
		pipe := s.direct.Pipeline()
		var types []*redis.StatusCmd
		for _, rank := range batch {
			types = append(types, pipe.Type(ctx, string(load.appendName(nil, rank))))
		}
		if _, err := pipe.Exec(ctx); err != nil {
			return nil, err
		}
		for i, rank := range batch {
			if types[i].Val() == "set" {
				spilled = append(spilled, rank)
			}
		}
		if len(spilled) >= count {
			return spilled[:count], nil
		}
	}
	return nil, fmt.Errorf("only %d keys are spilled, and %d are needed", len(spilled), count)
}

func (s *Steering) timeEach(ctx context.Context, r *reader, ranks []int) (times []time.Duration, fromDisk int, err error) {
	before, err := s.spillStatus(ctx)
	if err != nil {
		return nil, 0, err
	}
	for i := range ranks {
		start := time.Now()
		if err := r.get(ranks[i : i+1]); err != nil {
			return nil, 0, err
		}
		times = append(times, time.Since(start))
	}
	after, err := s.spillStatus(ctx)
	return times, int(after.Hits - before.Hits), err
}
