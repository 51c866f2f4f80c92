package barrier_test

import (
	"bytes"
	"testing"

	"example.com/ebb/proxy/internal/barrier"
	"example.com/ebb/proxy/internal/command"
	"example.com/ebb/proxy/internal/op"
)

func newOp(request string) *op.Op {
	words := bytes.Fields([]byte(request))
	spec, _ := command.Builtin().Lookup(words)
	o := &op.Op{Spec: spec}
	o.Record(words, len(words), int64(len(request)), spec.KeyRuns(nil, words, len(words)))
	return o
}

func TestClaimStopsTheWritesOfItsKeys(t *testing.T) {
	for request, want := range map[string]bool{
		"LPUSH b job":     true,
		"RENAME c a":      true,
		"EVAL source 1 a": true,
		"FLUSHALL":        true,
		"LPUSH c a":       false,
		"LLEN a":          false,
		"BLPOP a 0":       false,
		"PUBLISH a news":  false,
	} {
		var b barrier.Barrier
		claim := b.Raise(newOp("BLPOP a b 0"))
		if got := b.Stops(newOp(request)); got != want {
			t.Errorf("%s: Stops is %v", request, got)
		}
		b.Lower(claim)
		if b.Stops(newOp(request)) {
			t.Errorf("%s is stopped with no claim", request)
		}
	}
}

func TestKeyIsClaimedUntilItsLastClaimEnds(t *testing.T) {
	var b barrier.Barrier
	first := b.Raise(newOp("BLPOP a b 0"))
	b.Raise(newOp("BLPOP b 0"))
	b.Lower(first)
	if onA, onB := b.Stops(newOp("LPUSH a job")), b.Stops(newOp("LPUSH b job")); onA || !onB {
		t.Errorf("a is stopped: %v, and b: %v", onA, onB)
	}
}
