package keyspace

import (
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/shadow"
)

// A Use is the most that ebb has seen done with a key since it entered the table.
type Use uint8

// The uses, in rising order.
const (
	// Unused means that a scan found the key, and no command has named it since.
	Unused Use = iota
	// OnlyWritten means that the key was written, and has never been read.
	OnlyWritten
	// WasRead means that a command has read the key, or asked whether it exists.
	WasRead
	// Held means that the key may be state, or may be read unseen: it was set with NX,
	// popped from, kept alive as sessions are, given to a script, or found in use around ebb.
	Held
)

func useOf(e shadow.Entry) Use { return Use(e.Use()) }

func (ks *Keyspace) raiseUse(e shadow.Entry, use Use) {
	old := useOf(e)
	if use <= old {
		return
	}
	e.SetUse(uint8(use))
	if old == OnlyWritten {
		ks.counters.FirstReads++
	}
}

// A prior is what a step found of its key.
type prior struct {
	exists, hadTTL bool
	stamp          Stamp
}

func (s *step) prior() prior {
	if !s.tracked {
		return prior{}
	}
	return prior{exists: true, hadTTL: s.entry.Deadline() != 0, stamp: Stamp(s.entry.Version())}
}

// shownUse is what the step shows of its key.
func (s *step) shownUse() Use {
	renews := s.before.hadTTL && s.Write && s.TTL == effect.TTLSet && !s.ChangesValue()
	opaque := s.Write && s.Presence == effect.Maybe
	switch {
	case s.IfAbsent || s.Role != effect.NoRole || renews || opaque:
		return Held
	case s.Read:
		return WasRead
	case s.Write:
		return OnlyWritten
	default:
		return Unused
	}
}

// A Stamp counts the changes to all keys, and wraps around. A key has that of its last change,
// or of when it was found. Whoever notes the present one now and then can so tell a key's age.
type Stamp uint32

// Stamp returns that of the latest change.
func (ks *Keyspace) Stamp() Stamp {
	ks.lock()
	defer ks.unlock()
	return Stamp(ks.table.Version())
}
