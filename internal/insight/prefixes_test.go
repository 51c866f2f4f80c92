package insight

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/shadow"
)

var byMemory = api.PrefixesQuery{Limit: api.MaxKeys, By: api.ByMemory}

// stockOf is what a walk over names, and any other keys, would leave.
func stockOf(names []string, others ...keyspace.Info) *contents {
	keys := make(listedKeys, 0, len(names)+len(others))
	for _, name := range names {
		keys = append(keys, keyspace.Info{Key: []byte(name), Size: 100, Type: shadow.TypeString})
	}
	return append(keys, others...).count("")
}

// listedKeys are walked in their order.
type listedKeys []keyspace.Info

type listedTable struct {
	Table
	keys listedKeys
}

func (listedTable) Totals() (totals keyspace.Totals) { return totals }
func (listedTable) Traffic() (added, freed int64)    { return 0, 0 }

func (t listedTable) Walk(cursor uint64, visit func(*keyspace.Info)) uint64 {
	const sliceKeys = 2048
	for i := cursor; i < uint64(len(t.keys)); i++ {
		if i == cursor+sliceKeys {
			return i
		}
		visit(&t.keys[i])
	}
	return 0
}

func (keys listedKeys) count(under string) *contents {
	return newWalker(listedTable{keys: keys}, nil).walk(context.Background(), under, nil).contents
}

func prefixNames(prefixes []api.Prefix) (names []string) {
	for _, prefix := range prefixes {
		names = append(append(names, prefix.Prefix), prefixNames(prefix.Children)...)
	}
	return names
}

func TestIDsThatLookLikeWordsAreNotPrefixes(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	word := func() string {
		letters := make([]byte, 10)
		for i := range letters {
			letters[i] = byte('a' + random.IntN(26))
		}
		return string(letters)
	}
	// The real prefixes come last, when the ids have taken all the room.
	var names []string
	for range 5000 {
		id := word()
		names = append(names, id+":name", id+":mail", "user:"+id+":profile")
	}
	for i := range 12_000 {
		names = append(names, "order:"+strconv.Itoa(i), "user:index:"+strconv.Itoa(i))
	}

	for _, order := range []string{"ids first", "shuffled"} {
		var traffic prefixTraffic
		hot := readOf(names[0])
		for _, name := range names {
			traffic.accessed([]keyspace.Access{readOf(name), hot})
		}
		report := traffic.report(stockOf(names), byMemory)
		if got, want := prefixNames(report.Prefixes), []string{"user:", "user:index:", "order:"}; !slices.Equal(got, want) {
			t.Fatalf("%s: prefixes = %q, want %q", order, got, want)
		}
		user, order := report.Prefixes[0].Keys, report.Prefixes[1].Keys
		if user != 17_000 || order < 11_000 || user+order+report.Other.Keys != int64(len(names)) {
			t.Errorf("user: has %d keys, order: %d and the rest %d", user, order, report.Other.Keys)
		}
		random.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	}
}

func TestTooManyPrefixesLeaveTheLargest(t *testing.T) {
	t.Parallel()
	word := func(i int) string { return fmt.Sprintf("%c%c%c", 'a'+i/676, 'a'+i/26%26, 'a'+i%26) }
	for name, c := range map[string]struct {
		parent       string
		parts, limit int
		keys         func(part int) int
	}{
		"even":            {"", 300, prefix.MaxPrefixes, func(int) int { return 3 }},
		"rising":          {"", 300, prefix.MaxPrefixes, func(part int) int { return 2 + part }},
		"thousands":       {"", 3000, prefix.MaxPrefixes, func(int) int { return 20 }},
		"even children":   {"app:", 40, maxChildren, func(int) int { return 3 }},
		"rising children": {"app:", 200, maxChildren, func(part int) int { return 2 + part }},
	} {
		var names []string
		truth := make(map[string]int64)
		for part := range c.parts {
			prefix := c.parent + word(part) + ":"
			for i := range c.keys(part) {
				names = append(names, prefix+strconv.Itoa(i))
				truth[prefix]++
			}
		}
		rand.New(rand.NewPCG(1, 2)).Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
		report := new(prefixTraffic).report(stockOf(names), byMemory)
		listed, note := report.Prefixes, report.Note
		if c.parent != "" {
			listed, note = listed[0].Children, listed[0].Note
		}
		if len(listed) != c.limit || !strings.Contains(note, "folded") {
			t.Fatalf("%s: %d listed with the note %q, want %d and word of the rest", name, len(listed), note, c.limit)
		}
		for rank, prefix := range listed {
			if want := int64(c.keys(c.parts - 1 - rank)); prefix.Keys != want || truth[prefix.Prefix] != want {
				t.Fatalf("%s: number %d is %s with %d of its %d keys, want one with %d", name, rank, prefix.Prefix, prefix.Keys, truth[prefix.Prefix], want)
			}
		}
		total := report.Other.Keys
		for _, prefix := range report.Prefixes {
			total += prefix.Keys
		}
		if total != int64(len(names)) {
			t.Errorf("%s: the report holds %d keys of %d", name, total, len(names))
		}
	}
}

func TestOneKeyMakesNoPrefix(t *testing.T) {
	var traffic prefixTraffic
	names := []string{"sEcReT:state", "reset:tOkEn:mail", "reset:oThEr:mail"}
	for _, name := range append(names, "aBsEnT:state") {
		traffic.accessed([]keyspace.Access{readOf(name), readOf(name)})
		traffic.removed([]keyspace.Removal{{Key: []byte(name), Hash: readOf(name).Hash, Cause: keyspace.CauseExpired}})
	}
	report := traffic.report(stockOf(names), byMemory)
	if got := prefixNames(report.Prefixes); !slices.Equal(got, []string{"reset:"}) || report.Other.Keys != 1 || report.Note != "" {
		t.Errorf("prefixes %q in %+v, want only reset:, one other key and no note", got, report)
	}
}

func TestPrefixCounters(t *testing.T) {
	var traffic prefixTraffic
	miss := readOf("user:2")
	miss.Miss = true
	traffic.accessed([]keyspace.Access{readOf("user:1"), readOf("user:1"), readOf("user:1"), miss, writeOf("user:1"), readOf("plain")})
	traffic.removed([]keyspace.Removal{
		{Key: []byte("page:1"), Hash: 1, Cause: keyspace.CauseEvicted, Idle: 10 * time.Second},
		{Key: []byte("page:2"), Hash: 2, Cause: keyspace.CauseEvicted, Idle: 30 * time.Second},
		{Key: []byte("page:3"), Hash: 3, Cause: keyspace.CauseExpired, Idle: time.Hour},
		{Key: []byte("page:4"), Cause: keyspace.CauseDeleted},
	})
	report := traffic.report(stockOf([]string{"user:1", "plain"}), byMemory)

	if user := report.Prefixes[0]; user.Prefix != "user:" || user.Keys != 1 || user.Bytes != 100 || *user.HitRatio != 0.75 {
		t.Errorf("first = %+v, want user: with one key and three hits in four", user)
	}
	if page := report.Prefixes[1]; page.EvictedKeys != 2 || page.ExpiredKeys != 1 || *page.EvictedIdleSeconds != 20 || page.HitRatio != nil {
		t.Errorf("second = %+v, want two evictions after 20 s on average, and one expiry", page)
	}
	if report.Other.Keys != 1 || report.Other.Hits != 1 {
		t.Errorf("other = %+v, want one key and one hit", report.Other)
	}
}

func TestSampledReadsKeepTheirProportions(t *testing.T) {
	traffic, batch := prefixTraffic{spent: exactReadsBurst}, make([]keyspace.Access, sampleEvery)
	for i := range batch {
		batch[i] = readOf(fmt.Sprintf("%c:1", 'a'+i)) // In step with a naive sampler.
	}
	const rounds = 100_000
	for range rounds {
		for i := range batch {
			batch[i].Hash++ // Another key of the same prefix.
		}
		traffic.accessed(batch)
	}
	prefixes := traffic.report(stockOf(nil), byMemory).Prefixes
	if len(prefixes) != len(batch) {
		t.Fatalf("%d prefixes, want %d", len(prefixes), len(batch))
	}
	for _, prefix := range prefixes {
		if math.Abs(float64(prefix.Hits)/rounds-1) > 0.06 {
			t.Errorf("%s has %d hits, want about %d", prefix.Prefix, prefix.Hits, rounds)
		}
	}

	before := traffic.tree.Root().Stats.hits
	traffic.refill(time.Second)
	traffic.accessed(batch[:3])
	if got := traffic.tree.Root().Stats.hits - before; got != 3 {
		t.Errorf("after a lull 3 reads count as %d", got)
	}
}

func TestSingleKeysAreNamedOnce(t *testing.T) {
	var names []string
	for i := range 3000 {
		names = append(names, "page:"+strconv.Itoa(i), strconv.Itoa(i))
	}
	report := new(prefixTraffic).report(stockOf(names,
		keyspace.Info{Key: []byte("celery"), Size: 3000, Type: shadow.TypeList, Protected: true},
		keyspace.Info{Key: []byte("queue:default"), Size: 2000, Type: shadow.TypeList},
		keyspace.Info{Key: []byte("blob"), Size: 50_000, Type: shadow.TypeString, Deadline: 1},
		keyspace.Info{Key: []byte("small"), Size: 2000, Type: shadow.TypeString},
		keyspace.Info{Key: []byte("page:index"), Size: 50_000, Type: shadow.TypeZSet},
	), byMemory)
	if got, want := prefixNames(report.Prefixes), []string{"page:", "page:index", "blob", "celery", "queue:default"}; !slices.Equal(got, want) {
		t.Fatalf("rows = %q, want %q", got, want)
	}
	page, blob, celery := report.Prefixes[0], report.Prefixes[1], report.Prefixes[2]
	if page.SingleKey || page.Types["zset"] != 1 || blob.TTLShare != 1 || !celery.SingleKey || celery.Types["list"] != 1 || celery.ProtectedKeys != 1 {
		t.Errorf("rows = %+v", report.Prefixes)
	}
	if report.Other.Keys != 3001 || report.Other.Bytes != 302_000 || len(report.Other.Types) != 1 {
		t.Errorf("other = %+v, want the 3,001 strings that have no row", report.Other)
	}
}

func TestQueuesBeneathAPrefixAreNamedButItsMembersAreNot(t *testing.T) {
	keys := []keyspace.Info{
		{Key: []byte("queue:default"), Size: 900_000, Type: shadow.TypeList},
		{Key: []byte("queue:mailers"), Size: 2000, Type: shadow.TypeList},
		{Key: []byte("cart:17"), Size: 2000, Type: shadow.TypeHash},
		{Key: []byte("cart:18"), Size: 2000, Type: shadow.TypeHash},
	}
	for i := range 100 {
		keys = append(keys, keyspace.Info{Key: fmt.Appendf(nil, "user:%c%c", 'a'+i/10, 'a'+i%10), Size: 2000, Type: shadow.TypeHash})
	}
	keys = append(keys, keyspace.Info{Key: []byte("user:signups"), Size: 1500, Type: shadow.TypeList})
	chosen := slices.Clone(keys)
	for i := range chosen {
		chosen[i].WouldEvict = true
	}
	for by, report := range map[string]api.Prefixes{
		"memory":  new(prefixTraffic).report(stockOf(nil, keys...), byMemory),
		"dry run": new(prefixTraffic).report(stockOf(nil, chosen...), api.PrefixesQuery{Limit: 10, By: api.ByWouldEvict}),
	} {
		got, want := prefixNames(report.Prefixes), []string{"cart:", "queue:", "queue:default", "queue:mailers", "user:", "user:signups"}
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Errorf("%s: rows = %q, want %q", by, got, want)
		}
	}
}

func TestDryRunSummaryIsWhatWouldGoNow(t *testing.T) {
	var traffic prefixTraffic
	traffic.removed([]keyspace.Removal{{Key: []byte("long-gone"), Cause: keyspace.CauseWouldEvict, Size: 10}})
	var chosen []keyspace.Info
	doom := func(name string, kind shadow.Type) {
		chosen = append(chosen, keyspace.Info{Key: []byte(name), Type: kind, Size: 10, Idle: time.Hour, WouldEvict: true})
	}
	doom("celery", shadow.TypeList)
	for i := range 26 {
		doom(fmt.Sprintf(":1:django.contrib.sessions.cache%cx", 'a'+i), shadow.TypeString)
	}
	for i := range 100_000 {
		doom(":1:page:"+strconv.Itoa(i), shadow.TypeString)
	}
	report := traffic.report(stockOf([]string{"kept:1", "kept:2"}, chosen...), api.PrefixesQuery{Limit: 10, By: api.ByWouldEvict})
	if got, want := prefixNames(report.Prefixes), []string{":1:", ":1:page:", ":1:django.contrib.sessions.cache", "celery"}; !slices.Equal(got, want) {
		t.Fatalf("rows = %q, want %q", got, want)
	}
	sessions, celery := report.Prefixes[0].Children[1], report.Prefixes[1]
	for _, row := range []api.Prefix{sessions, celery} {
		if idle := *row.WouldEvictIdleSeconds; idle < 3599 || idle > 7200 {
			t.Errorf("%s has been idle for %v s, want about an hour", row.Prefix, idle)
		}
	}
	if sessions.WouldEvictKeys != 26 || sessions.WouldEvictBytes != 260 || celery.WouldEvictTypes["list"] != 1 || celery.EvictedKeys != 0 || report.Other.WouldEvictKeys != 0 {
		t.Errorf("report = %+v", report)
	}
}
