// Package scan lists and describes the keys of a Redis, for ebb check, ebb advise and ebb delete.
package scan

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/preset"
	"example.com/ebb/shadow"
)

const (
	// maxBatch is how many keys are asked about at once. Redis serves its other clients
	// between two batches, and needs about a millisecond for one.
	maxBatch = 500
	// minBatchesPerSecond spreads a slow scan over each second, in smaller batches.
	minBatchesPerSecond = 20
)

// EssentialFacts are those without which a key's risk cannot be judged.
const EssentialFacts = backend.FactType | backend.FactTTL

// A Scanner lists and describes the keys of a Redis, with one request in flight at a time.
// It changes nothing, and Redis does not count its questions as uses of the keys.
type Scanner struct {
	Client *backend.Client
	Info   *backend.Info
	// Databases are those to scan. Nil means all that have keys.
	Databases []int
	// Match, unless empty, is a glob that the keys must match.
	Match string
	// Ask is what to find out about each key.
	Ask backend.Facts
	// Rate is the most keys to describe in a second. Zero means no limit.
	Rate int
	// Spill reports settings with spill, and so that stubs are to be expected.
	Spill bool

	// The rest is filled in as the scan goes. Looked is about how many keys it has gone through,
	// whether they match or not, and Denied has the facts that ebb may not ask for.
	Looked int64
	Denied backend.Facts
	Stubs  StubFinder
}

// A Key is a key that Redis has. A spilled key is described as its string.
type Key struct {
	preset.Key
	// Got has the facts that Redis gave.
	Got backend.Facts
	// TypeName is Redis's own, which tells the types of modules apart.
	TypeName        string
	TTLMilliseconds int64
	// Frequency is Redis's LFU counter.
	Frequency int64
}

// HasEssentials reports whether Redis gave the EssentialFacts.
func (k *Key) HasEssentials() bool { return k.Got&EssentialFacts == EssentialFacts }

// Run hands each batch of keys to visit, and stops if that returns an error. It takes a batch
// from each database in turn, so that a scan which is cut short has seen some of each. A
// database that ebb may not select ends in an error, once the others are done.
func (s *Scanner) Run(ctx context.Context, visit func(db int, keys []Key) error) error {
	s.Stubs = StubFinder{Client: s.Client, Cluster: s.Info.Cluster, Expected: s.Spill}
	open := slices.Clone(s.Databases)
	if open == nil {
		open = slices.Sorted(maps.Keys(s.Info.Databases))
	}
	batch, pace := s.pace()
	cursors := map[int]uint64{}
	var deniedDatabase error
	for ; len(open) > 0; open = open[1:] {
		if err := ctx.Err(); err != nil {
			return err
		}
		db := open[0]
		keys, next, err := s.next(ctx, db, cursors[db], batch)
		if errors.Is(err, backend.ErrDatabaseDenied) {
			deniedDatabase = err
			continue
		}
		if err != nil {
			return err
		}
		s.Looked += int64(batch)
		if err := visit(db, keys); err != nil {
			return err
		}
		// SCAN may return more keys than it was asked for.
		for unpaid := len(keys); unpaid > 0 && s.Rate > 0; unpaid -= batch {
			if err := pace.WaitN(ctx, min(unpaid, batch)); err != nil {
				return err
			}
		}
		if next != 0 {
			cursors[db] = next
			open = append(open, db)
		}
	}
	return deniedDatabase
}

// pace returns no limiter if there is no Rate.
func (s *Scanner) pace() (batch int, limiter *rate.Limiter) {
	if s.Rate == 0 {
		return maxBatch, nil
	}
	batch = min(max(s.Rate/minBatchesPerSecond, 1), maxBatch)
	limiter = rate.NewLimiter(rate.Limit(s.Rate), batch)
	limiter.AllowN(time.Now(), batch) // It starts full, and the first batch would be free.
	return batch, limiter
}

func (s *Scanner) next(ctx context.Context, db int, cursor uint64, count int) (keys []Key, next uint64, err error) {
	names, next, err := s.Client.ScanMatching(ctx, db, cursor, s.Match, count)
	if err != nil {
		return nil, 0, err
	}
	probes := make([]backend.Probe, len(names))
	for i, name := range names {
		probes[i] = backend.Probe{Key: name, Ask: s.Ask &^ s.Denied}
	}
	denied, err := s.Client.Probe(ctx, db, probes, s.Info.Cluster && s.Info.Replica)
	if err != nil {
		return nil, 0, err
	}
	s.Denied |= denied
	stubBytes := s.Stubs.Resolve(ctx, db, probes)
	keys = make([]Key, 0, len(probes))
	for i := range probes {
		if p := &probes[i]; !p.Gone {
			keys = append(keys, describe(db, p, stubBytes[p.Key]))
		}
	}
	return keys, next, nil
}

func describe(db int, p *backend.Probe, stubBytes int64) Key {
	key := preset.Key{DB: db, Name: []byte(p.Key), Bytes: p.Size, StubBytes: stubBytes}
	if p.Got&backend.FactType != 0 {
		key.Type = shadow.ParseType(p.Type)
	}
	key.HasTTL = p.Got&backend.FactTTL != 0 && p.TTLMilliseconds >= 0
	return Key{Key: key, Got: p.Got, TypeName: p.Type, TTLMilliseconds: p.TTLMilliseconds, Frequency: p.Frequency}
}
