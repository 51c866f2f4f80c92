package advise

import (
	"context"
	"maps"
	"slices"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/checkup"
)

const (
	// maxBatch is the most keys to ask about in one round trip. A slow scan
	// takes smaller batches, so as to spread them over each second.
	maxBatch, minBatchesPerSecond = 1000, 20
	// essential are the facts without which the advice would be unsafe.
	essential = backend.FactType | backend.FactTTL
)

// A scanner feeds every key to a summary, with one request in flight at a time.
type scanner struct {
	client  *backend.Client
	server  server
	opts    Options
	summary *summary
	stubs   checkup.StubFinder

	probes     []backend.Probe
	denied     backend.Facts
	unreadable int64
}

func (s *scanner) run(ctx context.Context) error {
	for _, db := range slices.Sorted(maps.Keys(s.server.Databases)) {
		if err := s.scan(ctx, db); err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) scan(ctx context.Context, db int) error {
	batch, total := min(max(s.opts.Rate/minBatchesPerSecond, 1), maxBatch), s.server.Total().Keys
	for cursor := uint64(0); ; {
		start := time.Now()
		names, next, err := s.client.Scan(ctx, db, cursor, batch)
		if err != nil {
			return refusal("SCAN", err)
		}
		if err := s.probe(ctx, db, names); err != nil {
			return err
		}
		s.opts.Progress(s.summary.total.Keys, total)
		// Time that a slow batch has lost is not made up for, so there are no bursts.
		due := start.Add(time.Duration(len(names)) * time.Second / time.Duration(s.opts.Rate))
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Until(due)):
		}
		if cursor = next; cursor == 0 {
			return nil
		}
	}
}

func (s *scanner) probe(ctx context.Context, db int, names []string) error {
	ask := essential | backend.FactSize
	if s.server.Memory.LFU() {
		ask |= backend.FactFrequency
	}
	s.probes = s.probes[:0]
	for _, name := range names {
		s.probes = append(s.probes, backend.Probe{Key: name, Ask: ask &^ s.denied})
	}
	denied, err := s.client.Probe(ctx, db, s.probes, s.server.Cluster && s.server.Replica)
	if err != nil {
		return refusal(ask.String(), err)
	}
	if s.denied |= denied; denied&essential != 0 {
		return deniedError(s.client, (denied & essential).String())
	}
	stubBytes := s.stubs.Resolve(ctx, db, s.probes)
	for i := range s.probes {
		p := &s.probes[i]
		if p.Gone {
			continue
		}
		if p.Got&essential != essential {
			s.unreadable++
		}
		s.summary.add(db, p, stubBytes[p.Key])
	}
	return nil
}
