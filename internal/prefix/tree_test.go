package prefix

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"
)

// spell puts a bar after each part, and a mark before it for a Phrase, a Head or an ID.
func spell(name string) string {
	var text strings.Builder
	for parts := Split([]byte(name)); ; {
		part := parts.Next()
		if part.Kind == Rest {
			return text.String()
		}
		text.WriteString(map[Kind]string{Phrase: "~", Head: "^", ID: "#"}[part.Kind] + name[part.Start:part.End] + "|")
	}
}

func TestSplit(t *testing.T) {
	for name, want := range map[string]string{
		"user:123":                                 "user:|",
		"user:123:profile":                         "user:|#123:|^prof|",
		"a:b:c:d:e":                                "a:|b:|c:|d:|",
		"org-1042:cart:9":                          "org-|#1042:|cart:|",
		"tenant41:cart:9":                          "^tena|#nt41:|cart:|",
		"tenant-a:cart:9":                          "tenant-a:|cart:|",
		"{user}:1":                                 "{user}:|",
		"/img/small/1.png":                         "/img/|small/|#1.|^png|",
		"session_8f3a":                             "session_|",
		"stats:2030-01-01:7":                       "stats:|#2030-01-01:|",
		"user:ann.lee@example.com:p":               "user:|#ann.lee@example.com:|",
		"user:annabel@example.com":                 "user:|",
		":1:django.sessions.cachex8q1":             ":1:|~django.sessions.|^cach|",
		"shop:1:menu.9f8c1e0a":                     "shop:|#1:|~menu.|",
		"page:/blog/2030/x":                        "page:|~/blog/|#2030/|",
		"t:abcdef12-face-41d3-9a0c-beefbeefbeef:x": "t:|#abcdef12-face-41d3-9a0c-beefbeefbeef:|",
		"\x01\x02:x":                               "#\x01\x02:|",
		":":                                        "",
		"":                                         "",
	} {
		if got := spell(name); got != want {
			t.Errorf("the parts of %q are %q, want %q", name, got, want)
		}
	}
}

func FuzzEveryNodeIsAPrefixOfItsNames(f *testing.F) {
	for _, name := range []string{"a:b:1", "::", "a-b_17:c/d?e=f:g", "@", "x@y:z", strings.Repeat("a:", 300), "abc", "--1", "ab.\x00:"} {
		f.Add([]byte(name), []byte("a:b:c"))
	}
	f.Fuzz(func(t *testing.T, first, second []byte) {
		var literal Tree[struct{}]
		merged := Tree[struct{}]{MergeIDs: true}
		for _, name := range [][]byte{first, second, first} {
			merged.Add(name, 1)
			for _, node := range literal.Add(name, 1) {
				if !strings.HasPrefix(string(name), node.Name()) {
					t.Fatalf("%q is counted under %q", name, node.Name())
				}
			}
		}
	})
}

func randomID(random *rand.Rand, alphabet string) string {
	id := make([]byte, 32)
	for i := range id {
		id[i] = alphabet[random.IntN(len(alphabet))]
	}
	return string(id)
}

const hex, base36 = "0123456789abcdef", "0123456789abcdefghijklmnopqrstuvwxyz"

func TestPrefixesWithoutASeparatorAreFoundAmongIDs(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var tree Tree[struct{}]
	add := func(name string) { tree.Add([]byte(name), 100) }
	for i := range 1000 {
		add(":1:django.contrib.sessions.cache" + randomID(random, base36))
		add(":1:django.template.loader." + randomID(random, "0123456789"))
		add("shop:1:django.contrib.sessions.cached_db" + randomID(random, base36))
		add("phpsession" + randomID(random, base36))
		add("Storefront" + randomID(random, hex)[:8] + "-4b2d-4c6e-" + randomID(random, hex)[:12])
		add("wishlist" + strconv.Itoa(170_000+i) + ":items")
		add("invoice_" + strconv.Itoa(170_000+i))
		add("customer" + strconv.Itoa(170_000+i))
		for range 20 {
			add(randomID(random, hex))
			add("token:" + randomID(random, base36))
		}
	}
	got, want := map[string]int64{}, map[string]int64{
		":1:": 2000, ":1:django.contrib.sessions.cache": 1000, ":1:django.template.loader.": 1000,
		"shop:": 1000, "shop:1:": 1000, "shop:1:django.contrib.sessions.cached_db": 1000,
		"Storefront": 1000, "wishlist": 1000, "phpsession": 1000, "invoice_": 1000, "customer": 1000, "token:": 20_000,
	}
	for node := range tree.Root().Folded().All() {
		got[node.Name()] = node.Keys
	}
	if !maps.Equal(got, want) {
		t.Errorf("prefixes = %v, want %v", got, want)
	}
}

func TestAFewKeysMakeNoOpenPrefix(t *testing.T) {
	var tree Tree[struct{}]
	for _, name := range []string{"resetSeCrEtA", "resetSeCrEtB", "celery"} {
		tree.Add([]byte(name), 100)
	}
	if folded := tree.Root().Folded(); len(folded.Children()) != 0 || len(tree.Root().Children()) != 2 {
		t.Errorf("the folded copy has %d nodes and the original %d, want 0 and 2", len(folded.Children()), tree.Len())
	}
}

func TestAFullTreeKeepsItsBoundAndItsQuietWords(t *testing.T) {
	tree := Tree[struct{}]{Limit: 256}
	tree.Add([]byte("quiet:1"), 100)
	tree.Add([]byte("quiet:2"), 100)
	for i := range 50_000 {
		tree.Add(fmt.Appendf(nil, "user:%d:part%c:item:%d", i/50, 'a'+i%5, i), 100)
		if nodes := tree.Len(); nodes > tree.Limit+4 {
			t.Fatalf("the tree has %d nodes", nodes)
		}
	}
	reachable := 0
	for range tree.Root().All() {
		reachable++
	}
	if quiet := tree.Root().Find("quiet:"); quiet == nil || quiet.Keys != 2 || reachable != tree.Len() {
		t.Errorf("quiet: is %+v, and %d of %d nodes can be reached", quiet, reachable, tree.Len())
	}
}

func TestAFloodOfIDsAllocatesNothing(t *testing.T) {
	for _, merge := range []bool{false, true} {
		tree, name, id := Tree[struct{}]{MergeIDs: merge}, make([]byte, 0, 64), int64(0)
		flood := func() {
			for range 5000 {
				id++
				tree.Use(append(strconv.AppendInt(append(name, "user:"...), id, 10), ":profile"...), 1)
			}
		}
		if allocations := testing.AllocsPerRun(3, flood); allocations > 0 {
			t.Errorf("with MergeIDs %v, 5,000 names take %v allocations", merge, allocations)
		}
	}
}
