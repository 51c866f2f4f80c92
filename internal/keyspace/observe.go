package keyspace

import (
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/proxy"
	"example.com/ebb/shadow"
)

// prefetchCalls is the number of calls whose keys are fetched from memory together.
const prefetchCalls = 32

// Observe implements proxy.Observer. It allocates only as the table grows.
func (ks *Keyspace) Observe(calls []*proxy.Call) {
	ks.lock()
	defer ks.unlock()
	ks.counters.Commands += uint64(len(calls))
	for len(calls) > 0 {
		batch := calls[:min(len(calls), prefetchCalls)]
		calls = calls[len(batch):]
		ks.prefetch(batch)
		for _, call := range batch {
			ks.observe(call)
		}
	}
	ks.added.Store(ks.flow.Added)
	ks.freed.Store(ks.flow.Freed)
}

func (ks *Keyspace) prefetch(calls []*proxy.Call) {
	ks.hashed = ks.hashed[:0]
	writes := false
	for _, call := range calls {
		writes = writes || call.Write
		for i := 1; i < len(call.Args) && len(ks.hashed) < sliceKeys; i++ {
			if arg := &call.Args[i]; arg.Key {
				ks.hashed = append(ks.hashed, shadow.HashedKey{DB: call.DB, Hash: ks.table.Hash(call.DB, arg.Text)})
			}
		}
	}
	if len(ks.hashed) > 1 {
		ks.table.Prefetch(ks.hashed)
		if writes {
			ks.changes.prefetch(ks.hashed)
			ks.engine.Prefetch(ks.hashed)
		}
	}
}

func (ks *Keyspace) observe(call *proxy.Call) {
	// The proxy reads its clock once for many replies, so Done can lie before the
	// command ran. The present time is certain to be after it.
	s := step{call: call, span: span{uint32(call.Link), ks.clock.atUnixNano(call.Sent), ks.nowNanoseconds}}
	effects := ks.reader.Read(call)
	if len(effects) == 0 {
		if call.Command == "config|resetstat" && call.Reply.Kind == proxy.ReplyStatus {
			ks.atResetStat = ks.counters
		}
		ks.observeDatabases(effect.OnDatabases(call), s.span)
		return
	}
	s.keys = int64(len(effects))
	for i := range effects {
		s.Effect = &effects[i]
		s.Deadline = ks.clock.deadlineIn(s.Deadline)
		s.hash = ks.table.Hash(s.DB, s.Key)
		s.entry, s.tracked = ks.table.Lookup(s.DB, s.Key, s.hash)
		ks.report(&s, ks.apply(&s))
		if s.Role != effect.NoRole {
			ks.sight(&s)
		}
	}
}

func (ks *Keyspace) observeDatabases(e effect.DatabaseEffect, when span) {
	switch e.Kind {
	case effect.Untouched:
		return
	case effect.FlushedOne:
		ks.flow.record(-ks.flush(e.DB))
	case effect.FlushedAll:
		ks.flow.record(-ks.flush(AllDatabases))
	case effect.Swapped:
		ks.swap(e.DB, e.Other)
	}
	ks.changes.flushOrSwap = when
}

// report counts a step and tells the listeners of it.
func (ks *Keyspace) report(s *step, exists bool) {
	if !s.Read && !s.Write {
		return
	}
	readOnly := s.Read && !s.Write
	switch {
	case !readOnly || !s.Use:
	case exists:
		ks.counters.Hits++
	default:
		ks.counters.Misses++
	}

	use := s.shownUse()
	if s.tracked {
		ks.raiseUse(s.entry, use)
	}

	a := ks.events.access()
	a.Holds, a.Existed, a.Stamp = use == Held, s.before.exists, s.before.stamp
	a.InPlace = s.Write && s.before.exists && s.Presence < effect.Replaced && s.TTL == effect.TTLSame
	a.Key, a.Hash, a.DB, a.Client, a.Command = s.Key, s.hash, s.DB, s.call.Client, s.call.Command
	a.Read, a.Write, a.Peek, a.Miss = s.Read, s.Write, readOnly && !s.Use, readOnly && !exists
	a.IfAbsent, a.KeepsValue = s.IfAbsent, !s.ChangesValue()
	a.KeptByType = s.tracked && ks.rules.Load().Types().Has(s.entry.Type()) && ks.engine.Protected(s.entry)
	a.Traffic, a.Size, a.Deadline = s.traffic(), 0, 0
	switch {
	case !exists:
	case s.tracked:
		a.Size, a.Deadline = s.entry.Size(), ks.clock.deadlineOut(s.entry.Deadline())
	default:
		a.Size, a.Deadline = ks.estimate(s), ks.clock.deadlineOut(s.Deadline)
	}
}

// traffic is the key's share of its command's bytes on the wire.
func (s *step) traffic() int64 {
	total := s.call.RequestBytes + s.call.Reply.Bytes
	switch {
	case s.keys == 1:
		return total
	case s.Size == effect.SizeString || s.Presence == effect.NoString:
		return int64(len(s.Key)) + s.Bytes
	default:
		return total / s.keys
	}
}
