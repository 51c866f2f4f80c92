package keyspace

import (
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// A Stub is a key that is a stub, or may be one.
type Stub struct {
	DB  int
	Key string
	// Place is where its value is, or zero if it is not known to be a stub.
	Place uint64
	// Evictable is false for a key that ebb must keep, and so must not leave on the disk.
	Evictable bool

	// The rest is for whoever asks Redis about it to fill in.
	Fate Fate
	// Length and Digest are those of a value that was Restored.
	Length int64
	Digest uint64
}

// A Fate is what came of asking Redis about a Stub.
type Fate uint8

// The fates.
const (
	// Unanswered means that Redis said nothing about it.
	Unanswered Fate = iota
	// IsStub means that it is one, for the value at Place.
	IsStub
	// IsNoStub means that Redis has a value under the name, and IsAbsent that it has none.
	IsNoStub
	IsAbsent
	// Restored means that the value at Place is back in Redis.
	Restored
	// Lost means that the stub was removed, since its value could not be had.
	Lost
)

// Hash identifies a key. It takes no lock.
func (ks *Keyspace) Hash(db int, key []byte) uint64 { return ks.table.Hash(db, key) }

// FindStub reports whether a key may be a stub, given its Hash, and if it is known to be
// one, where its value is.
func (ks *Keyspace) FindStub(db int, key []byte, hash uint64) (place uint64, maybe bool) {
	ks.mu.Lock()
	defer ks.mu.Unlock()
	e, ok := ks.table.Lookup(db, key, hash)
	switch {
	case !ok:
		return 0, ks.mayLackKeys() && ks.spill.Covers(db, key)
	case e.Spilled():
		return ks.table.Note(e).Place, true
	case e.Type() == shadow.TypeUnknown:
		return 0, ks.table.Note(e).Place != notStub && ks.spill.Covers(db, key)
	}
	return 0, ks.looksLikeStub(e)
}

// mayLackKeys reports whether Redis may have stubs that the table does not.
func (ks *Keyspace) mayLackKeys() bool {
	if !ks.startup.scanned || ks.stopped || ks.nearlyFull() {
		return true
	}
	return ks.spill.Scanned != nil && !ks.spill.Scanned()
}

func (ks *Keyspace) looksLikeStub(e shadow.Entry) bool {
	return e.Type() == shadow.TypeSet && e.Size()-int64(len(e.Name())) <= maxStubBytes && ks.table.Note(e).Place != notStub
}

// Stubs walks one slice of the table as Walk does. It appends the keys that look like
// stubs, and the known stubs that want, which is called with the keyspace locked, picks.
func (ks *Keyspace) Stubs(dst []Stub, cursor uint64, want func(db int, key []byte, place uint64, evictable bool) bool) (_ []Stub, next uint64) {
	ks.lock()
	defer ks.unlock()
	next = uint64(ks.table.Walk(shadow.Cursor(cursor), sliceKeys, func(e shadow.Entry) {
		if !e.Spilled() && !ks.looksLikeStub(e) {
			return
		}
		s := Stub{DB: ks.table.DB(e), Place: ks.table.Note(e).Place, Evictable: ks.mayEverEvict(e)}
		if !e.Spilled() || want(s.DB, e.Name(), s.Place, s.Evictable) {
			s.Key = string(e.Name())
			dst = append(dst, s)
		}
	}))
	return dst, next
}

// mayEverEvict reports whether the budget or a quota may take a key as it is now.
func (ks *Keyspace) mayEverEvict(e shadow.Entry) bool {
	allows := func(quota int) bool {
		p := ks.engine.Config().PolicyFor(quota)
		return p != policy.NoEviction && (!p.Volatile() || e.Deadline() != 0)
	}
	return !ks.engine.Protected(e) && (allows(Overall) || allows(ks.engine.QuotaOf(e)))
}

// LearnStubs applies the fates of some stubs. A client's command on one of those keys
// may have been observed meanwhile only if it replaces or removes the value.
func (ks *Keyspace) LearnStubs(stubs []Stub) {
	ks.lock()
	defer ks.unlock()
	for i := range stubs {
		ks.learnStub(&stubs[i])
	}
	ks.added.Store(ks.flow.Added)
	ks.freed.Store(ks.flow.Freed)
}

func (ks *Keyspace) learnStub(s *Stub) {
	name := ks.bytesOf(s.Key)
	hash := ks.table.Hash(s.DB, name)
	e, ok := ks.table.Lookup(s.DB, name, hash)
	if !ok && s.Fate == IsStub {
		e, ok = ks.addStub(s.DB, name, hash)
	}
	switch {
	case !ok || s.Fate == Unanswered:
	case s.Fate == IsStub:
		ks.makeStub(e, s.Place)
	case s.Fate == IsNoStub:
		ks.foundNoStub(e)
	case !e.Spilled(): // A client has written it since.
	case s.Fate == Restored:
		ks.restored(e, s)
	case s.Fate == Lost && flagsOf(e)&evicting == 0:
		ks.lostFromDisk(e, hash)
	default:
		ks.mark(e, doubts, 0) // A SWAPDB that is yet to be observed may have moved it.
	}
}

func (ks *Keyspace) addStub(db int, name []byte, hash uint64) (shadow.Entry, bool) {
	if ks.stopped {
		return shadow.Entry{}, false
	}
	e, err := ks.engine.Discover(db, name, hash, ks.now)
	if err != nil {
		return e, false
	}
	ks.churn++
	ks.mark(e, doubtLife, 0)
	return e, true
}

func (ks *Keyspace) foundNoStub(e shadow.Entry) {
	if e.Spilled() {
		ks.endStub(e)
		ks.mark(e, doubts, 0)
	}
	ks.table.SetNote(e, shadow.Note{Place: notStub})
}

func (ks *Keyspace) restored(e shadow.Entry, s *Stub) {
	before := e.Size()
	ks.table.Bump(e)
	ks.endStub(e)
	ks.table.SetNote(e, shadow.Note{Place: s.Place, Digest: s.Digest})
	ks.table.SetUsed(e, ks.now)
	ks.setSize(e, ks.cost.ofString(len(s.Key), s.Length, e.Deadline() != 0))
	ks.mark(e, 0, doubtType|doubtSize|unmeasured)
	ks.engine.ConsiderSpill(e)
	ks.flow.record(e.Size() - before)
}

func (ks *Keyspace) lostFromDisk(e shadow.Entry, hash uint64) {
	v := Victim{DB: ks.table.DB(e), policy: SpillPolicy, recorded: e.Size(), idle: ks.idle(e), lruAge: ks.lruAge(Overall)}
	v.spilledBytes = ks.spilledSize(e)
	ks.countEviction(&v, e.Name())
	ks.flow.record(-footprint(e))
	ks.changes.record(hash, ks.ownSpan())
	ks.forget(e)
	ks.engine.Evict(e, ks.now)
}
