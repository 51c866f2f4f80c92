package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"testing"

	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestAWriteLeavesTheRestOfItsPipelineCached(t *testing.T) {
	t.Parallel()
	const keys, pipelines, depth = 10_000, 500, 100
	server := testredis.Start(t)
	server.Do("DEBUG", "POPULATE", keys)
	ebb := harness.Serve(t, server, "--local-cache", "*", "--local-cache-max-age", "1h")
	awaitListeners(t, server, 1)
	c := testconn.Dial(t, ebb.Addr)

	random := rand.New(rand.NewPCG(1, 0))
	ranks := rand.NewZipf(random, 1.2, 1, keys-1)
	written, reads := make(map[uint64]string), 0
	for pipeline := range pipelines {
		var lines, replies []string
		for i := range depth {
			key := ranks.Uint64()
			if random.IntN(100) == 0 {
				written[key] = fmt.Sprint(pipeline, ":", i)
				lines, replies = append(lines, fmt.Sprintf("SET key:%d %s", key, written[key])), append(replies, "+OK")
				continue
			}
			reads++
			value := cmp.Or(written[key], fmt.Sprint("value:", key))
			lines, replies = append(lines, fmt.Sprint("GET key:", key)), append(replies, fmt.Sprintf("$%d\r\n%s\r\n", len(value), value))
		}
		c.Send(lines...)
		c.Expect(replies...)
	}
	var seen int
	_, err := fmt.Sscanf(server.Info("cmdstat_get"), "calls=%d", &seen)
	must.Succeed(t, err)
	if t.Logf("Redis saw %d%% of the reads", 100*seen/reads); seen > reads/4 {
		t.Error("want at most 25%")
	}
}
