package advise

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/shadow"
)

// fillIn replaces <n> with a number, <id> with 32 letters and digits, and <word> with letters.
func fillIn(random *rand.Rand, form string, n int) string {
	draw := func(alphabet string, size int) string {
		text := make([]byte, size)
		for i := range text {
			text[i] = alphabet[random.IntN(len(alphabet))]
		}
		return string(text)
	}
	const letters = "abcdefghijklmnopqrstuvwxyz"
	form = strings.Replace(form, "<n>", fmt.Sprint(n), 1)
	form = strings.Replace(form, "<id>", draw(letters+"0123456789", 32), 1)
	return strings.Replace(form, "<word>", draw(letters, 8), 1)
}

func TestPrefixes(t *testing.T) {
	forms := map[string]string{
		":1:django.contrib.sessions.cache": ":1:django.contrib.sessions.cache<id>",
		":1:product:":                      ":1:product:<n>",
		"app:user:":                        "app:user:<word>:profile",
		"app:order:":                       "app:order:<n>:items",
		"basket":                           "basket<id>",
		"page/":                            "page/100<n>",
		"":                                 "<id>",
	}
	// The largest count crowds several levels.
	for _, count := range []int{20, 500, 30_000} {
		var tree prefixTree
		random := rand.New(rand.NewPCG(1, 2))
		want, got := map[string]int64{}, map[string]int64{}
		for prefix := range forms {
			want[prefix] = int64(count)
		}
		for n := range count {
			for _, prefix := range slices.Sorted(maps.Keys(forms)) {
				if tree.add(0, []byte(fillIn(random, forms[prefix], n)), shadow.TypeString, Usage{Keys: 1, Bytes: 100}); tree.Len() > maxNodes {
					t.Fatalf("the tree has %d nodes", tree.Len())
				}
			}
		}
		for _, p := range tree.list() {
			got[p.Prefix] += p.Keys
		}
		if !maps.Equal(got, want) {
			t.Errorf("with %d keys each, the prefixes are %v", count, got)
		}
	}
}
