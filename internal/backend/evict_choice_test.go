package backend

import (
	"sync/atomic"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/relay"
	"example.com/ebb/internal/testkit/testredis"
)

func TestEvictReturnsToTheScriptAfterTwoNoScripts(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	var scripts, watches atomic.Int64
	c := openRewritten(t, s, func(words []string) []string {
		if words[0] == "watch" {
			watches.Add(1)
		}
		if words[0] == "evalsha" && scripts.Add(1) <= 2 {
			return relay.Failing("NOSCRIPT No matching script")
		}
		return words
	})
	for range 3 {
		outcomes, err := evictCopy(t, c, Eviction{Victims: populate(s, 1, 1)})
		wantOutcomes(t, outcomes, err, keyspace.Evicted)
	}
	if watches.Load() != 1 {
		t.Errorf("%d of 3 batches went by WATCH, want only the first", watches.Load())
	}
}

func TestTheScriptIsNeverAvoidedForGood(t *testing.T) {
	now := time.Now()
	for reply, failures := range map[replyError]int{"NOPERM no": 1, "NOSCRIPT gone": maxScriptFailures} {
		var choice scriptChoice
		for range failures {
			if choice.avoidsScript(now) {
				t.Errorf("%s: the script is avoided too soon", reply)
			}
			choice.scriptFailed(reply, now)
		}
		if !choice.avoidsScript(now) || choice.avoidsScript(now.Add(scriptRetry)) {
			t.Errorf("%s: want the script avoided now, and tried after its rest", reply)
		}
	}
}
