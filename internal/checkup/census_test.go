package checkup

import (
	"testing"
	"time"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/shadow"
)

func TestGlobWithoutIDs(t *testing.T) {
	for _, c := range []struct {
		name string
		open bool
		want string
	}{
		{"celery", false, "celery"},
		{"mail:highPriority2", false, "mail:highPriority2"},
		{"inbox:1234:new", false, "inbox:*:new"},
		{":1:rl:7", true, ":1:rl:*"},
		{":1:import-feed-7", true, ":1:import-feed-*"},
		{":1:import-feed", true, ":1:import-feed"},
		{"shop:2:rl:10.0.0.1", true, "shop:*:rl:*"},
		{"shop:cache:import-feed-7", true, "shop:cache:import-feed-*"},
		{"seat:12:34", true, "seat:*"},
		{"report:daily", true, "report:*"},
		{"PHPREDIS_SESSION:k3x9q0w7e5r1t8y2_LOCK", true, "PHPREDIS_SESSION:*"},
		{"sess:abc-XkQpZrTw_mN", true, "sess:*"},
		{"busy_550e8400-e29b", true, "busy_*"},
		{"550e8400-e29b", true, "*"},
		{"a*[b", false, `a\*\[b`},
	} {
		if got := globWithoutIDs(c.name, c.open); got != c.want {
			t.Errorf("%q gives %q, want %q", c.name, got, c.want)
		}
	}
}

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
