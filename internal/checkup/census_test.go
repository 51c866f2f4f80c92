package checkup

import (
	"testing"
	"time"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/shadow"
)

func TestARiskOutlastsItsKeysForAWhile(t *testing.T) {
	census, err := NewCensus(&config.Config{Policy: "allkeys-lru", Budget: config.Budget{Bytes: 1 << 30}})
	must.Succeed(t, err)
	census.Add(preset.Key{Name: []byte("jobs:mail"), Type: shadow.TypeList})
	start := time.Now()
	for _, c := range []struct {
		after time.Duration
		risks int
	}{{0, 1}, {riskMemory, 1}, {riskMemory + time.Second, 0}} {
		if got := census.Finish(start.Add(c.after), true, 1<<30).Risks; len(got) != c.risks {
			t.Errorf("after %s the risks are %+v", c.after, got)
		}
	}
}

func BenchmarkCensus(b *testing.B) {
	census, err := NewCensus(&config.Config{Policy: "allkeys-lru", Budget: config.Budget{Bytes: 1 << 30}})
	must.Succeed(b, err)
	key := preset.Key{Name: []byte("page:products:1234567"), Type: shadow.TypeString}
	for b.Loop() {
		census.Add(key)
	}
}
