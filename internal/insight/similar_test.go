package insight

import (
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
)

func TestWhyPointsToAKeyOfASimilarName(t *testing.T) {
	w := watch(t, 100)
	w.set(":1:gone:1", 10)
	w.evictAll(keyspace.Evicted)
	for _, name := range []string{":1:query:7", ":1:query:77", "laravel_cache_page:1", "Cart:9", "{user:5}:name", "shopitem:3", "plain:4", "odd\n:line"} {
		w.set(name, 10)
	}
	for name, want := range map[string]string{
		"query:7": "Did you mean :1:query:7?", "page:1": "mean laravel_cache_page:1?", "cart:9": "mean Cart:9?",
		"user:5": "mean {user:5}:name?", "item:3": "mean shopitem:3?", ":1:plain:4": "mean plain:4?",
		"gone:1": "mean :1:gone:1 (evicted)?", "line": `mean odd\n:line?`,
		"query:8": "may never have existed", "": "may never have existed",
	} {
		r := w.in.Why(0, []byte(name))
		guesses := strings.Contains(r.Reason, "never have existed")
		if r.State != api.Unknown || !strings.Contains(r.Reason, want) || guesses && strings.Contains(r.Reason, "Did you mean") {
			t.Errorf("%q is %s: %s\nwant %q", name, r.State, r.Reason, want)
		}
	}
	if r := w.in.Why(2, []byte("query:7")); !strings.Contains(r.Reason, ":1:query:7 in database 0") {
		t.Errorf("from another database: %s", r.Reason)
	}
}
