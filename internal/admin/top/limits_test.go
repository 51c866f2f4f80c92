package top

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
)

func TestFrameSaysWhatIsSo(t *testing.T) {
	withQuotas := func(s *api.Status) {
		s.BudgetBytes = 0
		for i := range int64(13) {
			s.Quotas = append(s.Quotas, api.Quota{Pattern: fmt.Sprintf("t%d:*", i), BudgetBytes: 12, UsedBytes: i})
		}
	}
	for want, change := range map[string]func(*api.Status){
		"Memory   48.0 MiB (old: 1m30s ago)":      func(s *api.Status) { s.Backend.Stale, s.Backend.AgeSeconds = true, new(90.5) },
		"Memory   -":                              func(s *api.Status) { s.Backend.Stale = true },
		"limited only by 13 quotas":               withQuotas,
		"Quotas   t12:* 100%  t11:* 92%":          withQuotas,
		"  stopping  ":                            func(s *api.Status) { s.Ready, s.Stopping = false, true },
		"evicted/s by itself  7 in all":           func(s *api.Status) { s.Backend.EvictedKeys = 7 },
		"Dry run  1.0 KiB in 2 keys would go now": func(s *api.Status) { s.DryRun, s.WouldEvictNow = true, api.DryRunChoice{Keys: 2, Bytes: 1024} },
	} {
		f := sampleFrame(1)
		change(&f.nodes[0].Reply)
		if got := textOf(f.lines(80, 24)); !strings.Contains(got, want) {
			t.Errorf("the frame lacks %q:\n%s", want, got)
		}
	}
}
