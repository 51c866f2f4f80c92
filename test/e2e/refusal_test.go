package e2e

import (
	"slices"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

func TestADeletionMakesRoomForTheWriteBehindIt(t *testing.T) {
	t.Parallel()
	e := serveBudget(t, testredis.Start(t), "noeviction")
	c := testconn.Dial(t, e.Addr)
	c.Want("SET big "+strings.Repeat("v", 2<<20), "+OK")
	flood.Flood{Prefix: "data:", Keys: 1000, Size: 8000}.Try(t, e.Addr)
	c.Send("SET k v", "DEL big", "SET k v")
	c.Expect("-"+redisOOM, ":1", "+OK")
}

func TestRedisOwnErrorComesWhenEbbCannotMakeRoom(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{
		"nothing to evict": {"--maxmemory", "64mb", "--maxmemory-policy", "volatile-lru"},
		"dry run":          {"--maxmemory", "4mb", "--maxmemory-policy", "allkeys-lru", "--dry-run"},
		"no budget":        {"--maxmemory-policy", "allkeys-lru"},
	} {
		s := testredis.Start(t, "--maxmemory", "6mb")
		e := harness.Serve(t, s, flags...)
		data := flood.Flood{Prefix: "data:", Keys: 2000, Size: 8000}
		if r := data.Try(t, e.Addr); r.FirstError != redisOOM || data.Left(t, s) != data.Keys-r.Errors {
			t.Errorf("%s: the replies are %+v, and %d keys are there", name, r, data.Left(t, s))
		}
	}
}

func TestAScriptIsNotHeldForWhatOthersWrite(t *testing.T) {
	t.Parallel()
	s := testredis.Start(t)
	e := serveBudget(t, s, "allkeys-lru")
	overflow.Write(t, e.Addr)
	flood.AwaitBudget(t, s, smallBudget)
	held := func() int64 {
		var status struct {
			Held int64 `json:"held_writes"`
		}
		e.GetJSON("/status", &status)
		return status.Held
	}
	// The control: nothing is known yet of what scripts add, so a pipeline of them must wait.
	const depth = 16
	flooded, c := held(), testconn.Dial(t, e.Addr)
	c.Send(slices.Repeat([]string{"EVAL return(1) 0"}, depth)...)
	c.Expect(slices.Repeat([]string{":1"}, depth)...)
	before := held()
	if before == flooded {
		t.Fatal("no script of the first pipeline was counted as held")
	}
	for i := range 500 {
		if c.Want("EVAL return(1) 0", ":1"); i == 100 {
			s.Do("setrange", "around", 2<<20, "x")
		}
	}
	flood.AwaitBudget(t, s, smallBudget)
	if n := held() - before; n > 0 {
		t.Errorf("%d scripts were held", n)
	}
}
