package keyspace

import (
	"time"

	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// deadlineSlackMilliseconds is how much later than Redis's own a deadline in the
// table is assumed to be at most. It is late by the time a reply took to arrive.
const deadlineSlackMilliseconds = 50

// A step is one effect on its way into the table.
type step struct {
	*effect.Effect
	call *proxy.Call
	span span
	// keys is the number of effects that the call had.
	keys int64
	hash uint64
	// entry is the key's, while tracked is set.
	entry   shadow.Entry
	tracked bool
	before  prior
}

// apply brings the table in line with an effect, and reports whether the key
// exists afterwards, as far as anyone knows.
func (ks *Keyspace) apply(s *step) (exists bool) {
	s.before = s.prior()
	if !s.Write && s.TTL == effect.TTLSame && s.Doubt == 0 && s.Presence != effect.Deleted {
		return ks.applyRead(s)
	}

	var before, after int64
	if s.tracked {
		before = footprint(s.entry)
	}
	raced := ks.changes.record(s.hash, s.span)
	exists = ks.applyChange(s, raced)
	switch {
	case s.Presence == effect.Maybe:
		after = before + s.call.RequestBytes/s.keys
	case s.tracked:
		after = footprint(s.entry)
	case exists:
		after = ks.estimate(s)
	}
	if s.Write {
		ks.flow.record(after - before)
	}
	if s.Size == effect.SizeDelta && s.tracked && before > 0 && after > before {
		ks.noteGrowth(s.entry, s.hash, after-before)
	}
	return exists
}

// applyRead handles a command that changed nothing. It consults the change log only
// when the reply contradicts the table, which keeps a plain hit or miss cheap.
func (ks *Keyspace) applyRead(s *step) (exists bool) {
	switch s.Presence {
	case effect.Present:
		ks.sawPresent(s)
		exists = true
	case effect.Absent, effect.NoString:
		if s.tracked && (s.Presence == effect.Absent || isString(s.entry)) {
			ks.sawAbsent(s, ks.changes.overlaps(s.hash, s.span))
		}
	default:
		exists = s.tracked && !dueBy(s.entry, ks.now)
	}
	ks.use(s, exists)
	return exists
}

func isString(e shadow.Entry) bool { return e.Type() == shadow.TypeString && flagsOf(e)&doubtType == 0 }

func (ks *Keyspace) sawPresent(s *step) {
	if !s.tracked {
		if ks.insert(s, ks.discover) {
			ks.describe(s)
			if ks.changes.overlaps(s.hash, s.span) {
				ks.mark(s.entry, doubts|unconfirmed, 0)
			}
		}
		return
	}
	e := s.entry
	ks.table.MarkSeen(e)
	if flagsOf(e)&(unconfirmed|unmeasured) == 0 && !ks.contradicts(s) {
		return
	}
	if ks.changes.overlaps(s.hash, s.span) {
		return
	}
	if s.outlived() {
		ks.table.SetDeadline(e, 0)
	}
	ks.mark(e, doubts, unconfirmed)
	ks.describe(s)
}

// contradicts reports a read that shows the key to have been changed around ebb.
func (ks *Keyspace) contradicts(s *step) bool {
	return s.outlived() || s.retypes() ||
		s.Size == effect.SizeString && !plausible(s.entry.Size(), ks.estimate(s))
}

// outlived reports that the key's deadline had passed before the command was sent.
func (s *step) outlived() bool { return dueBy(s.entry, s.span.sent/int64(time.Millisecond)-1) }

func (s *step) retypes() bool {
	return s.Type != shadow.TypeUnknown && s.entry.Type() != shadow.TypeUnknown && s.Type != s.entry.Type()
}

func (ks *Keyspace) sawAbsent(s *step, raced bool) {
	switch {
	case raced:
		ks.mark(s.entry, doubts, 0)
		return
	case s.Presence == effect.Deleted && !s.outlived():
		ks.remove(s.entry, s.hash, s.call.Client, CauseDeleted)
	default:
		ks.lose(s.entry, s.hash)
	}
	s.tracked = false
}

func (ks *Keyspace) applyChange(s *step, raced bool) (exists bool) {
	if s.Presence == effect.Absent || s.Presence == effect.Deleted {
		if s.tracked {
			ks.table.Bump(s.entry)
			ks.sawAbsent(s, raced)
		} else if s.Write {
			ks.engine.Forget(s.hash)
		}
		if !s.Write {
			ks.use(s, false)
		}
		return false
	}

	creates := s.Write && s.Presence >= effect.Present
	if s.tracked && creates && !raced && flagsOf(s.entry)&evicting == 0 && s.outlived() {
		ks.remove(s.entry, s.hash, nil, CauseExpired)
		s.tracked = false
	}
	known := s.tracked
	switch {
	case known:
		ks.revise(s)
	case s.Presence == effect.Unknown:
		if !s.Write {
			ks.use(s, false)
		}
		return false
	case !ks.create(s):
		return s.Presence != effect.Maybe
	}

	ks.describe(s)
	if known {
		ks.use(s, true)
	}
	ks.engine.ConsiderSpill(s.entry)
	if raced {
		// Redis may have run either change last. Record this one until a probe shows which it was.
		ks.mark(s.entry, doubts, 0)
		if !known {
			ks.mark(s.entry, unconfirmed, 0)
		}
	}
	return true
}

// create makes an entry for a key that a command changed or may have changed.
func (ks *Keyspace) create(s *step) bool {
	add := ks.engine.Insert
	switch {
	case !s.Write:
		add = ks.discover
	case ks.protectsByType(s.DB, s.Key, s.Type):
		// The policy must not learn from the arrival of a key that its type protects.
		add = ks.engine.Discover
	case s.Presence == effect.Maybe:
		// Nothing shows that a script read the key first, so this does not count as a miss.
	case s.Read && s.Use:
		ks.engine.Miss(s.hash, ks.now)
		add = ks.engine.Add
	case s.IfAbsent:
		add = ks.engine.Add
	}
	if !ks.insert(s, add) {
		return false
	}
	if s.Presence == effect.Maybe {
		ks.mark(s.entry, unconfirmed, 0)
	}
	return true
}

// discover adds a key that turned out to exist, though ebb saw no write to it.
func (ks *Keyspace) discover(db int, name []byte, hash uint64, now int64) (shadow.Entry, error) {
	if ks.misses.take(hash) {
		return ks.engine.Insert(db, name, hash, now)
	}
	return ks.engine.Discover(db, name, hash, now)
}

// insert adds an entry of which nothing is known yet, unless the table is full.
func (ks *Keyspace) insert(s *step, add func(db int, name []byte, hash uint64, now int64) (shadow.Entry, error)) bool {
	if ks.stopped {
		return false
	}
	if ks.full() {
		ks.makeRoom(s.DB, s.Key, s.Type, s.TTL != effect.TTLNone)
	}
	e, err := add(s.DB, s.Key, s.hash, ks.now)
	if err != nil {
		return false
	}
	s.entry, s.tracked = e, true
	ks.churn++
	if s.Presence != effect.Replaced {
		ks.setSize(e, ks.cost.least(len(s.Key)))
		ks.mark(e, doubts, 0)
	}
	return true
}

// revise prepares an entry for a change to it.
func (ks *Keyspace) revise(s *step) {
	e := s.entry
	ks.table.Bump(e)
	if s.Presence != effect.Unknown {
		ks.table.MarkSeen(e)
	}
	if s.Presence >= effect.Present {
		ks.mark(e, 0, unconfirmed|maybeEmptied)
	}
	switch {
	case s.Presence >= effect.Replaced:
		ks.mark(e, 0, doubts|unmeasured)
	case s.retypes():
		ks.mark(e, doubts, 0)
	case dueBy(e, ks.now+deadlineSlackMilliseconds):
		// The key may have expired just before, and be a new one without a TTL.
		ks.mark(e, doubtLife, 0)
	}
}

// describe copies what an effect says into the entry, and settles the doubts
// that it answers.
func (ks *Keyspace) describe(s *step) {
	e := s.entry
	if s.Size != effect.SizeSame || s.Presence >= effect.Replaced {
		ks.endStub(e)
	}
	if s.Presence == effect.Copied {
		ks.inherit(s)
		return
	}
	var settled flags
	if s.Type != shadow.TypeUnknown || s.Presence == effect.Replaced {
		ks.setType(e, s.Type)
		settled |= doubtType
	}
	switch {
	case s.Size == effect.SizeString:
		ks.setSize(e, ks.estimate(s))
		settled |= doubtSize | unmeasured
	case s.Presence == effect.Replaced:
		ks.setSize(e, ks.estimate(s))
	case s.Size == effect.SizeDelta:
		ks.setSize(e, max(e.Size()+s.Bytes, ks.cost.leastOf(len(s.Key), s.Type)))
	case s.Size == effect.SizeAtLeast:
		ks.setSize(e, max(e.Size(), ks.cost.ofString(len(s.Key), s.Bytes, s.volatile())))
	}
	if s.TTL != effect.TTLSame {
		if e.Deadline() != s.Deadline {
			ks.table.SetDeadline(e, s.Deadline)
		}
		if s.Presence >= effect.Present {
			settled |= doubtLife
		}
	}
	if s.Size == effect.SizeString && s.Presence == effect.Replaced {
		ks.cost.offer(e, s.Bytes)
	}
	raised := flags(s.Doubt)
	if s.Write && raised&doubtLife != 0 {
		raised |= maybeEmptied
	}
	ks.mark(e, raised, settled)
}

// inherit gives a renamed or copied key what is known of its source. It is probed
// all the same, as a change to the source may still be observed on another link.
func (ks *Keyspace) inherit(s *step) {
	ks.mark(s.entry, doubts, 0)
	source, ok := ks.table.Find(s.SourceDB, s.Source)
	if !ok {
		return
	}
	renamed := ks.cost.allocation(int64(len(s.Key))) - ks.cost.allocation(int64(len(s.Source)))
	ks.setSize(s.entry, max(source.Size()+renamed, 1))
	ks.table.SetDeadline(s.entry, source.Deadline())
	ks.setType(s.entry, source.Type())
	s.entry.SetCounter(source.Counter())
}

// estimate is the key's size if the effect is all that is known of it.
func (ks *Keyspace) estimate(s *step) int64 {
	if s.Size == effect.SizeString {
		return ks.cost.ofString(len(s.Key), s.Bytes, s.volatile())
	}
	return ks.cost.least(len(s.Key)) + max(s.Bytes, 0)
}

// volatile reports whether the key has a TTL afterwards.
func (s *step) volatile() bool {
	if s.TTL == effect.TTLSame {
		return s.tracked && s.entry.Deadline() != 0
	}
	return s.Deadline != 0
}

// use tells the policy of a hit, a miss or a write.
func (ks *Keyspace) use(s *step, exists bool) {
	switch {
	case !s.Use:
		return
	case !exists:
		ks.engine.Miss(s.hash, ks.now)
		ks.misses.add(s.hash)
		return
	case !s.tracked:
		return
	default:
		ks.useTracked(s)
	}
	// Had the dry run been real, this use would have brought the key back.
	if flagsOf(s.entry)&chosenBefore != 0 && ks.engine.WrittenOff(s.entry) {
		ks.engine.Release(s.entry)
	}
}

func (ks *Keyspace) useTracked(s *step) {
	resizes := s.Presence < effect.Replaced && s.Size != effect.SizeSame
	switch reads, changes := s.Read || s.InPlace || resizes, s.ChangesValue(); {
	case reads && changes:
		ks.engine.Update(s.entry, ks.now)
	case reads:
		ks.engine.Read(s.entry, ks.now)
	case changes:
		ks.engine.Write(s.entry, ks.now)
	default:
		ks.engine.Touch(s.entry, ks.now)
	}
}
