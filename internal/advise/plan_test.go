package advise

import (
	"fmt"
	"slices"
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/scan"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/units"
	"example.com/ebb/shadow"
)

// A keySet is keys of one type, which take so many MiB in all. The name has %d for a key's number.
type keySet struct {
	name, keyType string
	keys, mib     int64
	hasTTL        bool
}

// planFor advises on a Redis with a limit of 100 MiB. Keys of the type "stub" are spilled strings.
func planFor(t *testing.T, redisPolicy string, sets ...keySet) *plan {
	t.Helper()
	settings, err := config.Sources{}.Load()
	must.Succeed(t, err)
	keys, err := newSummary(settings)
	must.Succeed(t, err)
	for _, set := range sets {
		for i := range set.keys {
			key := scan.Key{Got: scan.EssentialFacts, Key: preset.Key{
				Name: fmt.Appendf(nil, set.name, i), Type: shadow.ParseType(set.keyType), Bytes: set.mib * units.MiB / set.keys, HasTTL: set.hasTTL,
			}}
			if set.keyType == "stub" {
				key.Type, key.StubBytes = shadow.TypeString, 100
			}
			keys.add(&key)
		}
	}
	used := keys.total.memoryBytes()
	if used == 0 {
		used = 90 * units.MiB // Sizes are denied.
	}
	memory := backend.Memory{Allocated: used, Counted: used, Limit: 100 * units.MiB, Policy: redisPolicy}
	return newPlan(Options{Config: settings}, server{Info: backend.Info{Memory: memory}}, keys)
}

func pages(mib int64) keySet { return keySet{"page:%d", "string", 5000, mib, true} }

func TestTheBudgetAndThePolicyKeepWhatRedisKeeps(t *testing.T) {
	share, whole := config.Budget{Share: budgetShare}, config.Budget{Bytes: 100*units.MiB + ownUse}
	lasting, sessions := keySet{"item:%d", "string", 9, 90, false}, keySet{"session:%d", "string", 900, 80, true}
	onDisk := keySet{"page:old:%d", "stub", 5000, 800, true}
	for name, c := range map[string]struct {
		redisPolicy string
		keys        []keySet
		budget      config.Budget
		policy      string
	}{
		"cache":                  {"noeviction", []keySet{pages(90)}, share, "volatile-adaptive"},
		"cache without sizes":    {"noeviction", []keySet{pages(0)}, share, "volatile-adaptive"},
		"cache without TTLs":     {"allkeys-lru", []keySet{lasting}, share, "allkeys-adaptive"},
		"data":                   {"noeviction", []keySet{lasting}, whole, "volatile-adaptive"},
		"sessions":               {"allkeys-lru", []keySet{sessions, pages(10)}, whole, "allkeys-adaptive"},
		"sessions that never go": {"noeviction", []keySet{sessions, pages(10)}, whole, "noeviction"},
		"a leak that cannot go":  {"volatile-lru", []keySet{{"id_tags:%d", "set", 900, 10, false}, pages(30)}, whole, "volatile-adaptive"},
		"a leak":                 {"allkeys-lru", []keySet{{"id_tags:%d", "set", 900, 80, false}, pages(10)}, share, "allkeys-adaptive"},
		"cache on disk":          {"noeviction", []keySet{pages(90), onDisk}, share, "volatile-adaptive"},
		"data beside a disk":     {"volatile-lru", []keySet{{"item:%d", "string", 9, 20, false}, pages(70), onDisk}, whole, "volatile-adaptive"},
		"a queue beside a disk":  {"allkeys-lru", []keySet{{"jobs:%d", "list", 1, 70, false}, pages(20), onDisk}, whole, "allkeys-adaptive"},
		"by TTL":                 {"volatile-ttl", []keySet{pages(90)}, share, "volatile-ttl"},
		"by frequency":           {"allkeys-lfu", []keySet{pages(90)}, share, "allkeys-lfu"},
		"by chance":              {"volatile-random", []keySet{pages(90)}, share, "volatile-random"},
		"an order that is new":   {"allkeys-lrm", []keySet{pages(90)}, share, "allkeys-adaptive"},
	} {
		p := planFor(t, c.redisPolicy, c.keys...)
		if p.budget != c.budget || p.policy != c.policy {
			t.Errorf("%s: a budget of %s under %s, want %s under %s", name, p.budget, p.policy, c.budget, c.policy)
		}
	}
}

func TestOnlyPresetsAndQueuesAreProtected(t *testing.T) {
	for name, c := range map[string]struct {
		keys []keySet
		// want has the setting for each set that is found, largest first, and is empty for no rule.
		want []string
	}{
		"a preset":           {[]keySet{{":1:django.contrib.sessions.cache%d", "string", 500, 5, true}}, []string{"protect-preset"}},
		"queues":             {[]keySet{{"jobs:%d", "list", 4, 5, false}}, []string{"protect"}},
		"sessions":           {[]keySet{{"session:%d", "string", 500, 5, true}}, []string{"evict-last"}},
		"locks":              {[]keySet{{"order:%d:lock", "string", 50, 1, true}}, []string{"evict-last"}},
		"tags":               {[]keySet{{"zc:ti:%d", "set", 50, 1, false}}, []string{"evict-last"}},
		"records of jobs":    {[]keySet{{"job:%d", "hash", 50, 1, false}}, []string{"evict-last"}},
		"a log":              {[]keySet{{"audit:%d", "stream", 1, 1, false}}, []string{"evict-last"}},
		"a list per user":    {[]keySet{{"user:%d:tasks", "list", 500, 1, false}}, []string{"evict-last"}},
		"most of the memory": {[]keySet{{"session:%d", "string", 500, 60, true}}, []string{""}},
		"most of the memory, beside a disk": {
			[]keySet{{"session:%d", "string", 500, 60, true}, {"page:old:%d", "stub", 5000, 800, true}}, []string{""},
		},
		"a backlog": {[]keySet{{"rq:queue:%d", "list", 1, 60, false}}, []string{""}},
		"most together": {
			[]keySet{{"session:%d", "string", 500, 35, true}, {"tag:%d", "set", 500, 25, false}}, []string{"", "evict-last"},
		},
		"Celery": {[]keySet{{"_kombu.binding.%d", "set", 1, 1, false}, {"mail:%d", "list", 5, 1, false}}, []string{"protect-preset"}},
		"Celery beside a leak of lists": {
			[]keySet{{"_kombu.binding.%d", "set", 1, 1, false}, {"seen:%d", "list", 500, 1, false}}, []string{"evict-last"},
		},
	} {
		p := planFor(t, "allkeys-lru", append(c.keys, pages(30))...)
		var got []string
		for _, a := range p.advised {
			got = append(got, describeFound(a, p.server).Setting)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: the settings are %q, want %q", name, got, c.want)
		}
	}
}
