package e2e

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestCheckAndAdviseUseTheSameWords(t *testing.T) {
	t.Parallel()
	// Each case has Redis's settings, and the start of each line of check's that advise must have too.
	for settings, starts := range map[string][]string{
		"--maxmemory 32mb --maxmemory-policy allkeys-lru": {
			"ebb may evict Django's sessions", "add django-sessions", "ebb may evict what look like queues", "unless they are cache",
			"the backend has no persistence", "set appendonly yes", "set lazyfree-lazy-expire yes", "set maxmemory 40mb",
			"once ebb is running", "the framework of the preset sidekiq", "the framework of the preset symfony-tags",
			"since the preset protects its keys, set reported-policy noeviction",
		},
		"--maxmemory-policy allkeys-lru --save 86400 1": {
			"the backend has only snapshots", "set appendonly yes", "once ebb is running and holds the budget, set maxmemory-policy noeviction and maxmemory 40mb",
		},
	} {
		server := testredis.Start(t, append(strings.Fields(settings), "--lazyfree-lazy-expire", "no")...)
		flood.Flood{Prefix: "page:", Keys: 500, Size: 1000, TTL: time.Hour}.Write(t, server.Addr())
		flood.Flood{Prefix: ":1:django.contrib.sessions.cache", Keys: 50, Size: 200, TTL: time.Hour}.Write(t, server.Addr())
		server.DoLine("RPUSH mail job")
		flags := []string{
			"--backend", server.Addr(), "--maxmemory", "32mb", "--maxmemory-policy", "allkeys-lru",
			"--protect-preset", "symfony-tags", "--protect-preset", "sidekiq",
		}

		var report struct {
			Risks, Notes []string
			Steps        []struct{ Text string }
			Config       string
		}
		must.Succeed(t, json.Unmarshal([]byte(harness.Run(t, append([]string{"advise", "--json"}, flags...)...).Stdout), &report))
		advised := strings.Join(append(report.Risks, report.Notes...), "\n")
		for _, step := range report.Steps {
			advised += "\n" + step.Text
		}
		checked := harness.Run(t, append([]string{"check"}, flags...)...).Stdout
		for _, start := range starts {
			_, rest, found := strings.Cut(checked, " "+start)
			rest, _, _ = strings.Cut(rest, "\n")
			if !found || !strings.Contains(strings.ToLower(advised), strings.ToLower(start+rest)) {
				t.Errorf("%s: they differ on %q.\ncheck:\n%s\nadvise:\n%s", settings, start, checked, advised)
			}
		}
		if !strings.Contains(report.Config, "\nreported-policy: noeviction\n") {
			t.Errorf("the advised config is:\n%s", report.Config)
		}
	}
}
