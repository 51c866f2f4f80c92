package track

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/shadow"
)

// denialPeriod is how long a command that Redis has denied is not tried again.
const denialPeriod = 5 * time.Second

// A querier puts the keyspace's questions to Redis, for all of the tracker's loops.
type querier struct {
	t     *Tracker
	asked atomic.Uint64
	// rightGranted is set when a denial has been lifted, so that estimates can be replaced.
	rightGranted atomic.Bool
	sizes        sizePacer

	mu      sync.Mutex
	denied  backend.Facts
	retryAt time.Time
}

// ask has the questions answered and learned, and returns the number of mismatches.
func (qr *querier) ask(ctx context.Context, v *backend.View, questions []keyspace.Question) (mismatches int, err error) {
	slices.SortFunc(questions, func(p, q keyspace.Question) int { return cmp.Compare(p.DB, q.DB) })
	for len(questions) > 0 {
		n := 1
		for n < len(questions) && questions[n].DB == questions[0].DB {
			n++
		}
		asked := time.Now()
		err := qr.answer(ctx, v, questions[:n])
		if slices.ContainsFunc(questions[:n], remeasures) {
			qr.sizes.spent(asked)
		}
		// Empty answers settle the doubts about a database that cannot be asked.
		if !qr.t.deniedDatabases.note(questions[0].DB, err) && err != nil {
			return mismatches, err
		}
		mismatches += qr.t.keys.Learn(questions[:n], asked)
		qr.asked.Add(uint64(n))
		questions = questions[n:]
	}
	return mismatches, nil
}

// answer fills in the answers to questions about one database.
func (qr *querier) answer(ctx context.Context, v *backend.View, questions []keyspace.Question) error {
	denied, retry := qr.denials()
	probes := make([]backend.Probe, len(questions))
	for i := range questions {
		probes[i] = backend.Probe{Key: questions[i].Key, Ask: factsFor(&questions[i], v, denied)}
	}
	if retry {
		probes[0].Ask |= denied
	}
	refused, err := qr.t.client.Probe(ctx, questions[0].DB, probes, v.Info.Cluster && v.Info.Replica)
	if err != nil {
		return err
	}
	qr.note(refused, probes[0].Got)

	for i := range questions {
		q := &questions[i]
		q.Answer = answerOf(&probes[i], v)
		if q.New && (denied|refused)&backend.FactSize != 0 {
			q.Answer.Size = meanSize(v.Info)
		} else if err := qr.refine(ctx, v, q); err != nil {
			return err
		}
	}
	return nil
}

// denials returns what not to ask, and whether it is time to try it once more.
func (qr *querier) denials() (denied backend.Facts, retry bool) {
	qr.mu.Lock()
	defer qr.mu.Unlock()
	retry = qr.denied != 0 && time.Now().After(qr.retryAt)
	if retry {
		qr.retryAt = time.Now().Add(denialPeriod)
	}
	return qr.denied, retry
}

func (qr *querier) note(refused, granted backend.Facts) {
	qr.mu.Lock()
	defer qr.mu.Unlock()
	if qr.denied&granted != 0 {
		qr.rightGranted.Store(true)
	}
	qr.denied = qr.denied&^granted | refused
}

func factsFor(q *keyspace.Question, v *backend.View, denied backend.Facts) (facts backend.Facts) {
	if q.About&effect.DoubtType != 0 {
		facts |= backend.FactType
	}
	if q.About&effect.DoubtSize != 0 {
		facts |= backend.FactSize
	}
	if q.About&effect.DoubtLife != 0 {
		facts |= backend.FactTTL
	}
	if facts&denied&backend.FactTTL != 0 {
		facts |= backend.FactType // It too reclaims an expired key, and shows a missing one.
	}
	// Redis keeps one or the other, as its own policy has it.
	if q.New && v.Info.Memory.LFU() {
		facts |= backend.FactFrequency
	} else if q.New {
		facts |= backend.FactIdle
	}
	return facts &^ denied
}

func answerOf(p *backend.Probe, v *backend.View) keyspace.Answer {
	// A replica redirects for keys that it does hold, if READONLY is denied.
	movedAway := p.Moved && !v.Info.Replica
	a := keyspace.Answer{
		Gone:            p.Gone || movedAway,
		TTLMilliseconds: p.TTLMilliseconds,
		HasTTL:          p.Got&backend.FactTTL != 0,
		Idle:            time.Duration(p.IdleSeconds) * time.Second,
		HasIdle:         p.Got&backend.FactIdle != 0,
		Frequency:       uint8(min(max(p.Frequency, 0), math.MaxUint8)),
		HasFrequency:    p.Got&backend.FactFrequency != 0,
	}
	if p.Got&backend.FactType != 0 {
		a.Type = shadow.ParseType(p.Type)
	}
	if p.Got&backend.FactSize != 0 {
		a.Size = p.Size
	}
	return a
}

// meanSize stands in for a size that may not be asked for.
func meanSize(info backend.Info) int64 {
	if keys := info.Total().Keys; keys > 0 {
		return (info.Memory.Used() - info.Memory.Startup) / keys
	}
	return 0
}
