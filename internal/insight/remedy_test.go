package insight

import (
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
)

func TestRemedyFitsTheTraffic(t *testing.T) {
	read, stampede := api.Traffic{Reads: 1000, Writes: 1, Misses: 1}, api.Traffic{Reads: 100, Writes: 100, Misses: 100}
	for _, test := range []struct {
		name    string
		traffic api.Traffic
		now     Shielding
		want    string
	}{
		{"page:1", read, Shielding{}, `local-cache: ["page:1"]`},
		{"a*\n\x1b", read, Shielding{}, `local-cache: ["a\\*\n\x1b"]`},
		{"page:1", read, Shielding{Cached: true}, "local-cache covers it already"},
		{"page:1", read, Shielding{Cluster: true}, "it is mostly read, but local-cache does not work on a cluster"},
		{"page:1", read, Shielding{Unshared: true}, "the shield cannot help"},
		{"page:1", stampede, Shielding{Cluster: true}, `stampede-guard: ["page:1"]`},
		{"page:1", stampede, Shielding{Guarded: true}, "stampede-guard covers it already"},
		{"page:1", stampede, Shielding{Unshared: true}, "the shield cannot help"},
		{"scripted", api.Traffic{Unknown: 1000}, Shielding{}, "ebb cannot see whether scripts"},
		{"scripted", api.Traffic{Reads: 500, Writes: 1, Unknown: 500}, Shielding{}, "ebb cannot see whether scripts"},
		{"counter", api.Traffic{Reads: 10, Writes: 1000}, Shielding{}, "it is written too often"},
	} {
		key := api.HotKey{Key: api.NewKey(0, test.name, len(test.name)), Traffic: test.traffic}
		got := remedyFor(key, 0, func([]byte) Shielding { return test.now })
		if !strings.HasPrefix(got.String(), test.want) || len(got.Settings) > 1 || got.Reason == "" {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

func TestNoCacheIsAdvisedForReadsThatItCannotAnswer(t *testing.T) {
	key := api.HotKey{Key: api.NewKey(0, "board", len("board")), Traffic: api.Traffic{Reads: 1000}}
	if got := remedyFor(key, 990, nil); len(got.Settings) > 0 || !strings.Contains(got.Reason, "merge-reads") {
		t.Errorf("got %+v", got)
	}
}
