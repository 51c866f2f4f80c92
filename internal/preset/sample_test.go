package preset

import (
	"bytes"
	"fmt"
	"math"
	"testing"
)

func TestASampleGivesSharesOfMemory(t *testing.T) {
	var sample Sample
	var name []byte
	sizes := map[string]int64{"small:": 100, "large:": 20_000, "huge:": 5_000_000}
	counts := map[string]int64{"small:": 200_000, "large:": 1000, "huge:": 2}
	for prefix, size := range sizes {
		for i := range counts[prefix] {
			name = fmt.Append(name[:0], prefix, i)
			sample.Add(Key{Name: name, Bytes: size})
		}
	}
	for prefix, size := range sizes {
		var got int64
		for _, key := range sample.Keys(func(key Key) bool { return bytes.HasPrefix(key.Name, []byte(prefix)) }) {
			got += key.Bytes
		}
		if want := size * counts[prefix]; math.Abs(float64(got)/float64(want)-1) > 0.1 {
			t.Errorf("%s takes %d bytes, and the sample says %d", prefix, want, got)
		}
	}
	if len(sample.keys) > 2*sampleKeys {
		t.Errorf("%d keys are kept", len(sample.keys))
	}
}

func TestASpilledKeyIsSampledAsItsStub(t *testing.T) {
	var s Sample
	s.Add(Key{Name: []byte("k"), Bytes: 8192, StubBytes: 100})
	if keys := s.Keys(func(Key) bool { return true }); len(keys) != 1 || keys[0].Bytes != 100 {
		t.Errorf("the sample is %+v", keys)
	}
}
