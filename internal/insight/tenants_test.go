package insight

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/shadow"
)

// findRow returns a row at any depth, and its parent.
func findRow(parent api.Prefix, name string) (row, above api.Prefix, found bool) {
	for _, child := range parent.Children {
		if child.Prefix == name {
			return child, parent, true
		}
		if row, above, found = findRow(child, name); found {
			break
		}
	}
	return row, above, found
}

func TestTheHeavyTenantIsFoundAndTheRestAreSummed(t *testing.T) {
	t.Parallel()
	word := func(i int) string { return fmt.Sprintf("%c%c%cx", 'g'+i/400, 'g'+i/20%20, 'g'+i%20) }
	uuid := func(i int) string { return fmt.Sprintf("%08x-4f89-41d3-9a0c-0305e82c3301", uint32(i+1)*2654435761) }
	for name, c := range map[string]struct {
		tenants, keys int
		tenant        func(int) string
	}{
		"numbered":         {5, 100, func(i int) string { return fmt.Sprintf("tenant:%d:", 41+i) }},
		"after a dash":     {50, 20, func(i int) string { return fmt.Sprintf("org-%d:", 1000+i) }},
		"after a word":     {50, 20, func(i int) string { return fmt.Sprintf("tenant%d:", i) }},
		"at the third":     {4, 100, func(i int) string { return "app:tenant:" + word(i) + ":" }},
		"at the sixth":     {4, 100, func(i int) string { return "a:eu:prod:7:tenant:" + word(i) + ":" }},
		"by UUID":          {300, 20, func(i int) string { return "t:" + uuid(i) + ":" }},
		"by UUID, first":   {300, 20, func(i int) string { return uuid(i) + ":" }},
		"sixty named":      {60, 20, func(i int) string { return "tenant:" + word(i) + ":" }},
		"among thousands":  {5000, 2, func(i int) string { return fmt.Sprintf("tenant:%d:", i) }},
		"named, thousands": {5000, 2, func(i int) string { return "tenant:" + word(i) + ":" }},
	} {
		// The heavy one comes last, when the others have taken all the room.
		const heavyKeys = 600
		var keys listedKeys
		for i := range c.tenants {
			count := c.keys
			if i == c.tenants-1 {
				count = heavyKeys
			}
			for k := range count {
				keys = append(keys, keyspace.Info{Key: fmt.Append(nil, c.tenant(i), []string{"cart:", "page:"}[k%2], k), Size: 100, Type: shadow.TypeString})
			}
		}
		heavy, report := c.tenant(c.tenants-1), new(prefixTraffic).report(keys.count(""), byMemory)
		row, parent, _ := findRow(api.Prefix{Children: report.Prefixes, Other: &report.Other, Note: report.Note}, heavy)
		if row.Keys != heavyKeys || parent.Children[0].Prefix != heavy {
			t.Errorf("%s: %s has %d keys, among %q", name, heavy, row.Keys, prefixNames(report.Prefixes))
			continue
		}
		var sum int64
		for _, child := range parent.Children {
			sum += child.Keys
		}
		if len(parent.Children) < c.tenants {
			sum += parent.Other.Keys
		}
		if sum != int64(len(keys)) || len(parent.Children) < c.tenants && parent.Note == "" {
			t.Errorf("%s: %d rows and the rest have %d of %d keys, with the note %q", name, len(parent.Children), sum, len(keys), parent.Note)
		}

		light := c.tenant(c.tenants - 2)
		under := new(prefixTraffic).report(keys.count(light), api.PrefixesQuery{Limit: 10, Under: light})
		if got := prefixNames(under.Prefixes); under.Under.Keys != int64(c.keys) || c.keys > 2 && !slices.Equal(got, []string{light + "cart:", light + "page:"}) {
			t.Errorf("%s: under %s are %d keys, in %q", name, light, under.Under.Keys, got)
		}
	}
}

func TestUnderTakesAnyText(t *testing.T) {
	w := watch(t, 0)
	for i := range 20 {
		w.set("shop:cart:"+strconv.Itoa(i), 100)
		w.set("shop:catalog:"+strconv.Itoa(i), 1000)
		w.set("shop:page:"+strconv.Itoa(i), 100)
	}
	w.get("shop:cart:1", 100)
	for under, want := range map[string]string{
		"shop:":       "60 keys, 60 writes, 1 hits [shop:catalog: shop:cart: shop:page:]",
		"shop:ca":     "40 keys, 40 writes, 1 hits [shop:catalog: shop:cart:]",
		"shop:cart:":  "20 keys, 20 writes, 1 hits []",
		"shop:page:1": "11 keys, 0 writes, 0 hits []",
		"none":        "0 keys, 0 writes, 0 hits []",
	} {
		var report api.Prefixes
		testredis.Eventually(t, "the keys are counted", func() bool {
			report = w.in.Prefixes(t.Context(), api.PrefixesQuery{Limit: 10, Under: under})
			return report.CountedAt != nil
		})
		all := report.Under
		if got := fmt.Sprintf("%d keys, %d writes, %d hits %v", all.Keys, all.Writes, all.Hits, prefixNames(report.Prefixes)); got != want {
			t.Errorf("under %s: %s, want %s", under, got, want)
		}
		if read, _ := w.Lookup(0, []byte("shop:cart:1")); all.NeverReadBytes != all.Bytes-int64(all.Hits)*read.Size {
			t.Errorf("under %s, %d of %d bytes were never read", under, all.NeverReadBytes, all.Bytes)
		}
		if uncounted := all.Keys > 0 && all.Writes == 0; uncounted != strings.Contains(report.Note, "No reads") {
			t.Errorf("under %s the note is %q", under, report.Note)
		}
	}
}

func TestSeriesAreFewPublicAndNeverFall(t *testing.T) {
	var names []string
	for i := range 200 {
		for _, start := range []string{"tenant:43:", "sess:XkQpZrTw:", "sess:9f86d081884c7d65:", "resetSeCrEt"} {
			names = append(names, start+strconv.Itoa(i))
		}
		for k := range 20 {
			names = append(names, fmt.Sprintf("k%c%c:%d", 'a'+i/20, 'a'+i%20, k))
		}
	}
	var series prefixSeries
	walked := &walkResult{contents: stockOf(names)}
	for round := range uint64(3) {
		// Each round has a new tree, as if the last had dropped every node.
		var traffic prefixTraffic
		traffic.accessed([]keyspace.Access{readOf("tenant:43:1")})
		series.report(walked, &traffic)
		got := series.report(walked, &traffic)
		if len(got) != maxSeries {
			t.Fatalf("%d series", len(got))
		}
		want := []api.PrefixSeries{
			{Prefix: "sess:", Depth: 1, Keys: 400, Bytes: 40_000},
			{Prefix: "tenant:", Depth: 1, Keys: 200, Bytes: 20_000, Hits: round + 1},
			{Prefix: "tenant:43:", Depth: 2, Keys: 200, Bytes: 20_000, Hits: round + 1},
			{Prefix: "kaa:", Depth: 1, Keys: 20, Bytes: 2000},
		}
		if !slices.Equal(got[:len(want)], want) {
			t.Errorf("the series begin %+v, want %+v", got[:len(want)], want)
		}
	}
}
