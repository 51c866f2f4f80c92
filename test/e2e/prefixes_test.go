package e2e

import (
	"fmt"
	"strings"
	"testing"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestTheHeavyTenantCanBeFollowedDown(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t))
	for tenant := 41; tenant <= 45; tenant++ {
		flood.Flood{Prefix: fmt.Sprintf("app:tenant:%d:cart:", tenant), Keys: 20, Size: 100}.Write(t, e.Addr)
	}
	flood.Flood{Prefix: "app:tenant:43:report:", Keys: 200, Size: 2000}.Write(t, e.Addr)
	flood.Flood{Prefix: "sess:k3x9q0w7e5r1t8y2:", Keys: 50, Size: 2000}.Write(t, e.Addr)
	getKeys(t, e.Client, 30, func(i int) string { return fmt.Sprint("app:tenant:43:cart:", i) })

	report := awaitReply(t, e, "/prefixes?under=app:tenant:", func(r api.Prefixes) bool { return r.Under.Keys == 300 && r.Under.Misses == 10 })
	heavy := report.Prefixes[0]
	if heavy.Prefix != "app:tenant:43:" || heavy.Writes != 220 || heavy.Hits != 20 || heavy.NeverReadBytes != heavy.Children[0].Bytes {
		t.Errorf("the first is %+v", heavy)
	}
	expectLines(t, e, "prefixes app:tenant:43:", `app:tenant:43:report: 200 `, `app:tenant:43:cart: 20 `)
	expectLines(t, e, "prefixes app:*", `No key begins with "app:\*". Give the prefix as plain text`)
	expectLines(t, e, "waste --limit 1", `(The first findings come|No waste found|.* could be given back)`)

	awaitReply(t, e, "/prefixes", func(r api.Prefixes) bool { return len(r.Prefixes) == 2 && r.Prefixes[1].Keys == 50 })
	_, metrics := e.Get("/metrics")
	for _, want := range []string{`ebb_prefix_keys{depth="3",prefix="app:tenant:43:"} 220`, `ebb_prefix_misses_total{depth="1",prefix="app:"} 10`} {
		if !strings.Contains(metrics, want) {
			t.Errorf("/metrics lacks %s", want)
		}
	}
	if strings.Contains(metrics, "k3x9") {
		t.Error("/metrics holds a session's id")
	}
}
