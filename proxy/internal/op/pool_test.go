package op

import (
	"bytes"
	"testing"

	"example.com/ebb/proxy/internal/command"
)

// mget takes an op from the pool, and records an MGET of some keys in it.
func mget(p *Pool, keys int) *Op {
	words := bytes.Fields(append([]byte("MGET"), bytes.Repeat([]byte(" key"), keys)...))
	spec, _ := command.Builtin().Lookup(words)
	o := p.NewFor(nil, spec, len(words))
	o.Record(words, len(words), 0, spec.KeyRuns(nil, words, len(words)))
	return o
}

func TestALargeOpIsReusedOnlyForALongRequest(t *testing.T) {
	var p Pool
	large := mget(&p, 1000)
	p.Recycle(large)
	if mget(&p, 1) == large {
		t.Error("a short request got the large op")
	}
	again := mget(&p, 500)
	if again != large || len(again.Args) != 501 {
		t.Errorf("a long request got another op, or one with %d words", len(again.Args))
	}
}

func TestLargeOpsAreBoundedAndTrimmed(t *testing.T) {
	var p Pool
	var ops Queue
	for range 500 {
		ops.Push(mget(&p, 1000))
	}
	p.RecycleAll(&ops)
	if p.largeBytes == 0 || p.largeBytes > maxRoomBytes {
		t.Errorf("the pool keeps %d bytes, want some, and at most %d", p.largeBytes, maxRoomBytes)
	}
	p.Trim()
	p.Trim()
	if p.largeBytes != 0 || p.large.Len() != 0 {
		t.Errorf("an idle pool keeps %d ops of %d bytes", p.large.Len(), p.largeBytes)
	}
}
