package keyspace

import (
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// To the table, a stub is a string that is marked as spilled and has the stub's size. Its
// note has the place of its value on the disk. The note stays when the value comes back,
// with the value's digest, so that it need not be written again if it is still the same.
//
// Redis says that a stub is a small set. So a small set, or a key of unknown type, may be a
// stub until Redis has been asked, after which its note says that it is not. One that a scan
// finds under a name that is spilled is taken for a stub meanwhile, with no place.

const (
	// notStub is the Place of such a note. No real place is that low.
	notStub = 1
	// stubValueBytes is the length of a string that costs Redis about what a stub does, and
	// maxStubBytes the most that any server takes for one beside its name.
	stubValueBytes, maxStubBytes = 24, 256
	// SpillPolicy stands for the policy in the removal of a key that was lost from the disk.
	SpillPolicy = "spill"
)

// Spill says which victims are spilled. The zero value spills none.
type Spill struct {
	// Covers reports whether a key is named by the settings. It must be quick.
	Covers func(db int, key []byte) bool
	// Scanned, unless nil, reports whether this server's keys have all been listed. SetPartial does not
	// tell, since a scan that fails is not partial. It is called with the keyspace locked.
	Scanned func() bool
	// MaxBytes is the size of the largest key that the disk takes, and Open reports that it takes them now.
	MaxBytes int64
	Open     bool
	// Early lets such keys go before LRU would take them, since the disk keeps them for longer.
	Early bool
	// SizeAt is the size that the key whose value is in a place would have in Redis.
	SizeAt func(place uint64) int64
}

// SetSpill replaces the Spill.
func (ks *Keyspace) SetSpill(s Spill) {
	ks.lock()
	defer ks.unlock()
	ks.spill = s
	if s.Early {
		ks.engine.SetSpillTest(ks.spills)
	} else {
		ks.engine.SetSpillTest(nil)
	}
}

// spills reports whether a key would be spilled if it were a victim.
func (ks *Keyspace) spills(e shadow.Entry) bool {
	size := e.Size()
	if size > ks.spill.MaxBytes || size-int64(len(e.Name())) < policy.MinSpillBytes || e.Type() != shadow.TypeString {
		return false
	}
	return ks.spill.Covers(ks.table.DB(e), e.Name())
}

// maySpill reports a key that may be worth a stub, for all that is known of it, as after a
// script has written it. The try at spilling it tells its type and length.
func (ks *Keyspace) maySpill(e shadow.Entry) bool {
	if e.Type() != shadow.TypeUnknown && e.Type() != shadow.TypeString {
		return false
	}
	unsure := flagsOf(e)&(doubtType|doubtSize) != 0
	fits := int64(len(e.Name())) < e.Size() && e.Size() <= ks.spill.MaxBytes
	return unsure && fits && ks.spill.Covers(ks.table.DB(e), e.Name())
}

// A Way is how a Victim leaves memory.
type Way uint8

// The ways.
const (
	// Remove deletes the key.
	Remove Way = iota
	// ToDisk replaces its value by a stub.
	ToDisk
	// RemoveStub deletes a key that is a stub.
	RemoveStub
)

// chooseWay completes a victim whose Size is all that the key takes.
func (ks *Keyspace) chooseWay(v *Victim, e shadow.Entry) {
	v.Way, v.Note = Remove, shadow.Note{}
	switch {
	case e.Spilled():
		v.Way, v.Note = RemoveStub, ks.table.Note(e)
	case ks.spill.Open && (ks.spills(e) || ks.maySpill(e)):
		v.Way, v.Size = ToDisk, max(e.Size()-ks.stubSize(e), 1)
		if note := ks.table.Note(e); note.Digest != 0 {
			v.Note = note
		}
	}
}

func (ks *Keyspace) stubSize(e shadow.Entry) int64 {
	return ks.cost.ofString(len(e.Name()), stubValueBytes, e.Deadline() != 0)
}

// settleSpill applies the outcome of a victim that was to go to the disk, and reports
// whether that is all there is to do.
func (ks *Keyspace) settleSpill(v *Victim, e shadow.Entry) (settled bool) {
	switch v.Outcome {
	case Spilled:
		ks.counters.SpilledKeys++
		ks.makeStub(e, v.Note.Place)
	case Unknown:
		ks.makeStub(e, v.Note.Place) // Whoever needs the value finds out.
		ks.mark(e, doubts, 0)
	case Changed:
		if e.Spilled() {
			break // A job has found it to be a stub meanwhile.
		}
		ks.table.SetNote(e, shadow.Note{})
		ks.table.SetUsed(e, ks.now) // Redis has seen it read.
		if v.RedisLength > 0 {
			ks.setSize(e, max(ks.cost.ofString(len(e.Name()), v.RedisLength, e.Deadline() != 0), v.RedisLength+int64(len(e.Name()))))
		}
		if v.RedisLength > 0 && e.Version() == v.version {
			ks.setType(e, shadow.TypeString)
			ks.mark(e, 0, doubtType|doubtSize|unmeasured)
		}
	default:
		return false
	}
	ks.mark(e, 0, evicting)
	return true
}

// presumeStub is for a key that a scan has found, once it is measured. Stubs are the oldest
// keys of all, and would else be the first victims after a restart.
func (ks *Keyspace) presumeStub(e shadow.Entry) {
	if ks.spill.Covers != nil && ks.looksLikeStub(e) && ks.spill.Covers(ks.table.DB(e), e.Name()) {
		ks.makeStub(e, 0)
	}
}

// makeStub records that Redis has a stub for a key.
func (ks *Keyspace) makeStub(e shadow.Entry, place uint64) {
	ks.countStub(e, -1)
	ks.table.Bump(e)
	ks.setType(e, shadow.TypeString)
	ks.table.SetNote(e, shadow.Note{Place: place})
	ks.engine.SetSpilled(e, true)
	ks.reserveIfWithheld(e)
	ks.setSize(e, ks.stubSize(e))
	ks.mark(e, 0, doubtType|doubtSize|unconfirmed)
	ks.countStub(e, 1)
}

// endStub records that a key has a value in Redis that is not known to be on the disk.
func (ks *Keyspace) endStub(e shadow.Entry) {
	if e.Spilled() {
		ks.countStub(e, -1)
		ks.engine.SetSpilled(e, false)
	}
	if ks.table.Note(e).Place > notStub {
		ks.table.SetNote(e, shadow.Note{})
	}
}

// countStub adds a key to the counts of stubs, or takes it away, if it is one.
func (ks *Keyspace) countStub(e shadow.Entry, sign int64) {
	if e.Spilled() {
		p := ks.pendingIn(ks.table.DB(e))
		p.stubs += sign
		p.spilledBytes += sign * ks.spilledSize(e)
	}
}

// spilledSize is what a stub's key would take if its value were in Redis, and zero for other keys.
func (ks *Keyspace) spilledSize(e shadow.Entry) int64 {
	if !e.Spilled() {
		return 0
	}
	return ks.spill.SizeAt(ks.table.Note(e).Place)
}
