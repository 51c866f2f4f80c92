package keyspace

import (
	"math/rand/v2"
	"slices"
	"time"

	"example.com/ebb/shadow"
)

// A Choice is the keys that a dry run has chosen and that are still there, unused since.
type Choice struct {
	// Bytes is what Redis's memory would fall by without them.
	Keys, Bytes int64
	// LeastIdle and MedianIdle are those of a sample of the keys, or zero if there are none.
	LeastIdle, MedianIdle time.Duration
}

// WouldEvictNow describes what would go if the dry run ended now.
func (ks *Keyspace) WouldEvictNow() Choice {
	ks.lock()
	defer ks.unlock()
	totals := ks.engine.Usage(Overall).WrittenOff
	choice := Choice{Keys: int64(totals.Keys), Bytes: footprintOf(totals)}
	if choice.Keys == 0 {
		return choice
	}
	var idle []time.Duration
	for _, e := range ks.sampleWrittenOff() {
		idle = append(idle, ks.idle(e))
	}
	if len(idle) > 0 {
		slices.Sort(idle)
		choice.LeastIdle, choice.MedianIdle = idle[0], idle[len(idle)/2]
	}
	return choice
}

// sampleWrittenOff knows a group of keys that are written off by any one of them.
func (ks *Keyspace) sampleWrittenOff() []shadow.Entry {
	// A fixed seed keeps the figures steady, and leaves the keyspace's own draws as they were.
	random := rand.NewPCG(1, 1)
	groups := slices.DeleteFunc(ks.table.Groups(), func(g shadow.Group) bool {
		ks.entries = ks.table.Sample(ks.entries[:0], shadow.Selection{Groups: []shadow.Group{g}}, 1, random)
		return len(ks.entries) == 0 || !ks.engine.WrittenOff(ks.entries[0])
	})
	if len(groups) == 0 {
		return nil
	}
	ks.entries = ks.table.Sample(ks.entries[:0], shadow.Selection{Groups: groups}, sliceKeys, random)
	return ks.entries
}
