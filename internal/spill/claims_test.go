package spill

import (
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

func TestOnlyItsOwnBatchEndsASwap(t *testing.T) {
	keys, err := keyspace.New(keyspace.Options{Settings: keyspace.Settings{Policy: policy.DefaultConfig("allkeys-lru")}})
	must.Succeed(t, err)
	defer keys.Close()
	s := New(Options{Keys: keys})
	first := []keyspace.Victim{{Key: "k", Way: keyspace.ToDisk}}
	second := []keyspace.Victim{first[0]}

	hash, _ := s.Claim(0, []byte("k"), proxy.Need{}, nil)
	s.beginSwaps(first)
	if first[0].Outcome != keyspace.Changed {
		t.Fatal("a claimed key was to be spilled")
	}
	s.Release([]uint64{hash})
	s.beginSwaps(second)
	ready := false
	_, pending := s.Claim(0, []byte("k"), proxy.Need{}, func() { ready = true })
	s.endSwaps(first)
	if !pending || ready {
		t.Fatal("a request went on during a swap")
	}
	s.endSwaps(second)
	s.Release([]uint64{hash})
	if !ready || len(s.claims) != 0 {
		t.Errorf("after the swap, ready is %t and the claims are %v", ready, s.claims)
	}
}

func TestUntrackedKeyIsLookedAtWhileTheTableMayLackIt(t *testing.T) {
	for name, c := range map[string]struct{ scanned, stopped, waits bool }{
		"scanned":           {scanned: true},
		"the scan failed":   {waits: true},
		"after the upgrade": {scanned: true, stopped: true, waits: true},
	} {
		t.Run(name, func(t *testing.T) {
			keys, err := keyspace.New(keyspace.Options{Settings: keyspace.Settings{Policy: policy.DefaultConfig("allkeys-lru")}})
			must.Succeed(t, err)
			defer keys.Close()
			s := New(Options{Keys: keys, Scanned: func() bool { return c.scanned }})
			must.Succeed(t, s.Configure(Settings{Patterns: []policy.Pattern{{Glob: "k"}}}))
			keys.SetPartial(false)
			s.See(&backend.View{})
			if c.stopped {
				keys.StopTracking()
			}
			if _, pending := s.Claim(0, []byte("k"), proxy.Need{Value: true}, nil); pending != c.waits {
				t.Errorf("pending is %t", pending)
			}
		})
	}
}
