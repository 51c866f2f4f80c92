package checkup

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/keyspace/effect"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/shadow"
)

func TestTheFixForWhatIsSighted(t *testing.T) {
	const budget = 1 << 30
	for _, c := range []struct {
		role effect.Role
		name string
		want []string
	}{
		{effect.Lock, "shop:cache:rl:7", []string{`unless they are cache, add "shop:cache:rl:*" to evict-last`}},
		{effect.Lock, "shop:cache:page:7", nil},
		{effect.Lock, "shop:cache:import", nil},
		{effect.Lock, "shop:cache:0cc175b9c0f1b6a8", nil},
		{effect.Lock, "ranked:7", nil},
		{effect.Queue, "inbox", []string{`unless they are cache, add "inbox" to protect`}},
		{effect.Queue, "inbox:7", []string{`unless they are cache, add {pattern: "inbox:*", type: list} to evict-last`}},
	} {
		census, err := NewCensus(&config.Config{
			Policy: "allkeys-lru", Budget: config.Budget{Bytes: budget}, EvictLast: []config.Rule{{Pattern: "ranked:*", DB: config.AnyDB}},
		})
		must.Succeed(t, err)
		for i := range 100 {
			census.Add(preset.Key{Name: fmt.Append(nil, "shop:cache:page:", i), Type: shadow.TypeString, Bytes: 1000})
		}
		if c.role == effect.Queue {
			census.Add(preset.Key{Name: []byte(c.name), Type: shadow.TypeList})
		}
		census.Sighted([]keyspace.Sighting{{Role: c.role, Key: []byte(c.name)}}, time.Now())
		var fixes []string
		for _, r := range census.Finish(time.Now(), true, budget).Risks {
			fixes = append(fixes, r.Fix())
		}
		if !slices.Equal(fixes, c.want) {
			t.Errorf("for %s the fixes are %q, want %q", c.name, fixes, c.want)
		}
	}
}
