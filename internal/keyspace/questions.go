package keyspace

import (
	"time"

	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

const (
	// quietMilliseconds is how long a lazy probe waits after a key's last use.
	quietMilliseconds = 3000
	// retryMilliseconds postpones a due key that Redis would say nothing about.
	retryMilliseconds = 10_000
	// mismatchMilliseconds is how far off a deadline must be to show a change.
	mismatchMilliseconds = 2000
)

// A Question asks Redis about one key. The caller fills in the Answer and passes
// it to Learn, or on a failure drops it: the key stays as it was.
type Question struct {
	DB  int
	Key string
	// About is what to ask.
	About effect.Doubt
	// New marks a key of which only the name is known, so its use is wanted too.
	New bool
	// Recorded is the size in the table, for a key under a quota that may be a
	// collection. It is zero for others.
	Recorded int64
	Answer   Answer

	version uint32
	// calibration is zero for other questions.
	calibration calibration
}

// An Answer is what Redis said of a key. Its zero value means that Redis said nothing.
type Answer struct {
	Gone bool
	Type shadow.Type
	// Size is in bytes, or zero if Redis did not say.
	Size int64
	// TTLMilliseconds is negative for a key that does not expire.
	TTLMilliseconds               int64
	Idle                          time.Duration
	Frequency                     uint8
	HasTTL, HasIdle, HasFrequency bool
}

func (ks *Keyspace) question(e shadow.Entry, about flags) Question {
	q := Question{DB: ks.table.DB(e), Key: string(e.Name()), About: effect.Doubt(about), version: e.Version()}
	if about&doubtSize != 0 && !isString(e) && ks.engine.QuotaOf(e) != Overall {
		q.Recorded = e.Size()
	}
	return q
}

// Stale appends questions about one slice of the keys that are in doubt, and
// returns where to go on. A round starts at cursor 0 and ends when 0 comes back.
//
// Any question but that of size makes Redis reclaim the key if it has expired.
// With lazy set, those wait while a key is in use or known to be due.
func (ks *Keyspace) Stale(dst []Question, cursor uint64, lazy bool) (_ []Question, next uint64) {
	ks.lock()
	defer ks.unlock()
	next = uint64(ks.table.WalkStale(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		f := flagsOf(e)
		about, isNew := f&doubts, f&unmeasured != 0
		if lazy && !isNew && (e.Idle(ks.now) < quietMilliseconds || dueBy(e, ks.now+quietMilliseconds)) {
			about &= doubtSize
		}
		if about != 0 {
			q := ks.question(e, about)
			q.New = isNew
			dst = append(dst, q)
		}
	}))
	return dst, next
}

// Due appends questions about the next keys that a running expire cycle finds.
func (ks *Keyspace) Due(dst []Question, cycle *policy.Cycle) []Question {
	ks.lock()
	defer ks.unlock()
	ks.entries = cycle.Next(ks.entries[:0], ks.table, sliceKeys, ks.clock.steady)
	for _, e := range ks.entries {
		// A victim stays in the table until its eviction shows whether it exists.
		if flagsOf(e)&evicting == 0 {
			dst = append(dst, ks.question(e, doubtLife))
		}
	}
	return dst
}

// Audit appends questions about up to n random keys that are not in doubt, to
// see whether they were changed around ebb.
func (ks *Keyspace) Audit(dst []Question, n int) []Question {
	ks.lock()
	defer ks.unlock()
	ks.entries = ks.table.Sample(ks.entries[:0], shadow.Selection{}, n, ks.random)
	for _, e := range ks.entries {
		if flagsOf(e)&(doubts|withheld) == 0 && !dueBy(e, ks.now) {
			about := doubtSize | doubtLife
			if ks.rules.Load().Types().Has(e.Type()) {
				about |= doubtType // It may have lost the type that protects it.
			}
			dst = append(dst, ks.question(e, about))
		}
	}
	return dst
}

// Calibrations appends questions about the size of a few strings that were written
// since the last call, which calibrate the estimates of all others.
func (ks *Keyspace) Calibrations(dst []Question) []Question {
	ks.lock()
	defer ks.unlock()
	for _, s := range ks.cost.calibrations {
		if e, ok := ks.table.At(s.slot); ok && e.Version() == s.version {
			q := ks.question(e, doubtSize)
			q.calibration = s
			dst = append(dst, q)
		}
	}
	ks.cost.calibrations = ks.cost.calibrations[:0]
	ks.cost.wanted = maxCalibrations
	if ks.cost.compared >= overheadMemory {
		ks.cost.wanted = 1
	}
	return dst
}

// Learn applies the answers to questions that were put to Redis at the given
// time. It returns the number that contradicted what was held for certain.
func (ks *Keyspace) Learn(questions []Question, asked time.Time) (mismatches int) {
	ks.lock()
	defer ks.unlock()
	asked = ks.clock.at(asked)
	if ks.changes.flushOrSwap.done >= asked.UnixNano() {
		return 0 // The names may stand for other keys by now.
	}
	for i := range questions {
		q := &questions[i]
		name := ks.bytesOf(q.Key)
		hash := ks.table.Hash(q.DB, name)
		e, ok := ks.table.Lookup(q.DB, name, hash)
		if !ok {
			continue
		}
		if e.Version() != q.version {
			ks.learnLate(e, hash, q, asked.UnixMilli())
			continue
		}
		if ks.mismatches(e, &q.Answer) {
			mismatches++
		}
		ks.learn(e, hash, q, asked.UnixMilli())
	}
	return mismatches
}

func (ks *Keyspace) mismatches(e shadow.Entry, a *Answer) bool {
	switch {
	case flagsOf(e)&(doubts|withheld) != 0 || dueBy(e, ks.now+mismatchMilliseconds):
		return false
	case a.Gone:
		return true
	case a.Size != 0 && !plausible(e.Size(), a.Size):
		return true
	case !a.HasTTL:
		return false
	case a.TTLMilliseconds < 0 || e.Deadline() == 0:
		return (a.TTLMilliseconds < 0) != (e.Deadline() == 0)
	default:
		off := min(ks.now+a.TTLMilliseconds, shadow.MaxDeadline) - e.Deadline()
		return max(off, -off) > mismatchMilliseconds
	}
}

// learn applies an answer about a key that has not changed since the question.
// The doubts that were asked about are settled even if Redis would not say, as
// asking again would not help.
func (ks *Keyspace) learn(e shadow.Entry, hash uint64, q *Question, asked int64) {
	a, about := &q.Answer, flags(q.About)
	if a.Gone {
		ks.changes.record(hash, ks.ownSpan())
		ks.lose(e, hash)
		return
	}
	if q.calibration.payload != 0 && a.Size != 0 {
		ks.cost.compare(q.calibration, a.Size)
	}
	ks.adopt(e, a, about, asked)
	ks.retryExempt(e)
	if q.New {
		ks.presumeStub(e)
	}
	if about&doubtLife != 0 {
		about |= maybeEmptied
		if !a.HasTTL && dueBy(e, ks.now) {
			ks.table.SetDeadline(e, ks.now+retryMilliseconds)
		}
	}
	ks.mark(e, 0, about|unconfirmed|unmeasured)
}

// learnLate applies an answer about a key that was written after the question. It
// updates only the facts that are still in doubt, and they stay in doubt. Without
// it a key that is written all the time would never be measured.
func (ks *Keyspace) learnLate(e shadow.Entry, hash uint64, q *Question, asked int64) {
	if q.Answer.Gone || e.Spilled() { // It may have been a string still when Redis answered.
		return
	}
	grownSince := e.Size() - q.Recorded
	ks.adopt(e, &q.Answer, flagsOf(e)&flags(q.About), asked)
	if flags(q.About)&doubtSize != 0 {
		ks.settleGrowth(e)
	}
	if flagsOf(e)&doubtSize == 0 || q.Answer.Size == 0 {
		return
	}
	ks.mark(e, 0, unconfirmed|unmeasured)
	if q.Recorded != 0 && grownSince > 0 {
		// The answer may lack those writes, and a quota that forgot them would let in as much again.
		ks.setSize(e, e.Size()+grownSince)
		ks.noteGrowth(e, hash, grownSince)
	}
}

// adopt copies some facts of an answer into an entry.
func (ks *Keyspace) adopt(e shadow.Entry, a *Answer, facts flags, asked int64) {
	stillStub := e.Spilled() && a.Type == shadow.TypeSet
	if facts&doubtType != 0 && a.Type != shadow.TypeUnknown && !stillStub {
		if e.Spilled() {
			ks.endStub(e)
		}
		ks.setType(e, a.Type)
	}
	if facts&doubtSize != 0 && a.Size != 0 {
		ks.setSize(e, a.Size)
		ks.engine.ConsiderSpill(e)
	}
	if facts&doubtLife != 0 && a.HasTTL {
		// Redis answered at some time since asked. A deadline that fits that is
		// closer than the answer can tell.
		ttl := min(a.TTLMilliseconds, shadow.MaxDeadline)
		if ttl < 0 {
			ks.table.SetDeadline(e, 0)
		} else if d := e.Deadline(); d <= ks.now || d < asked+ttl || d > ks.now+ttl {
			ks.table.SetDeadline(e, ks.now+max(ttl, 1))
		}
	}
	if flagsOf(e)&unmeasured != 0 && (a.HasIdle || ks.startup.partial) {
		ks.table.SetUsed(e, ks.startup.lastUse(a, ks.now))
	}
	if flagsOf(e)&unmeasured != 0 && a.HasFrequency {
		e.SetCounter(a.Frequency)
	}
}
