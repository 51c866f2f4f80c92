package e2e

import (
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/internal/units"
	"example.com/ebb/test/harness"
)

// A fullCache has ebb's budget at four fifths of Redis's limit, as advised. Only its pages can be evicted.
type fullCache struct {
	*testing.T
	redis *testredis.Server
	ebb   *harness.Ebb
}

const fullCacheLimit = smallBudget + smallBudget/4

var pages = flood.Flood{Prefix: "page:", Keys: 500, Size: 16_000, TTL: time.Hour}

func serveFullCache(t *testing.T, s *testredis.Server, flags ...string) fullCache {
	t.Helper()
	s.Do("CONFIG", "SET", "maxmemory", fullCacheLimit)
	return fullCache{T: t, redis: s, ebb: serveBudget(t, s, "volatile-lru", flags...)}
}

// overfill fills the cache, and takes Redis past its limit with a write that ebb
// does not see. Redis refuses the next write, unless ebb happens to measure it first.
func (f fullCache) overfill() (undo func()) {
	f.Helper()
	pages.Write(f.T, f.ebb.Addr)
	room := fullCacheLimit - flood.Used(f.T, f.redis)
	f.redis.Do("SETRANGE", "around", room+units.MiB, "x")
	return func() { f.redis.Do("DEL", "around") }
}

// refuses calls try in an overfilled cache, and reports whether Redis refused something meanwhile.
func (f fullCache) refuses(try func()) bool {
	f.Helper()
	undo := f.overfill()
	defer undo()
	before := f.redis.Info("errorstat_OOM")
	try()
	return f.redis.Info("errorstat_OOM") != before
}

func (f fullCache) untilRefused(try func()) {
	f.Helper()
	testredis.Eventually(f.T, "Redis refuses a write", func() bool { return f.refuses(try) })
}

func TestARefusedScriptIsSentAgain(t *testing.T) {
	t.Parallel()
	f := serveFullCache(t, testredis.Start(t))
	const count = "return(redis.call('INCR',KEYS[1]))"
	sha, err := f.ebb.Client.ScriptLoad(t.Context(), "local n = 1 "+count).Result()
	must.Succeed(t, err)
	c, runs := testconn.Dial(t, f.ebb.Addr), 0
	for _, request := range []string{
		"EVAL " + count + " 1 runs",
		"EVALSHA " + sha + " 1 runs",
		"EVAL #!lua\n" + count + " 1 runs",
		"EVAL redis.call('GET',KEYS[1])" + count + " 1 runs",
	} {
		f.untilRefused(func() {
			runs++
			c.Want(request, integer(runs))
		})
	}
}

func TestAScriptThatPublishedIsNotSentAgain(t *testing.T) {
	t.Parallel()
	f := serveFullCache(t, testredis.Start(t))
	const publish, write = "redis.call('PUBLISH','news','ran')", "return(redis.call('INCR',KEYS[1]))"
	throughEbb, err := f.ebb.Client.ScriptLoad(t.Context(), "local n = 1 "+publish+write).Result()
	must.Succeed(t, err)
	aroundEbb, err := f.redis.Client.ScriptLoad(t.Context(), "local n = 2 "+publish+write).Result()
	must.Succeed(t, err)
	c, subscriber := testconn.Dial(t, f.ebb.Addr), testconn.Dial(t, f.redis.Addr())
	subscriber.Want("SUBSCRIBE news", "*3")
	// Once ebb has seen a script that it cannot send again, it may always make room in time.
	const tries = 5
	refusals := 0
	for _, request := range []string{
		"EVAL redis.call('pub'..'lish','news','ran')" + write + " 1 n",
		"EVAL " + publish + write + " 1 n",
		"EVALSHA " + throughEbb + " 1 n",
		"EVALSHA " + aroundEbb + " 1 n",
		"EVAL redis.call(ARGV[1],'news','ran')" + write + " 1 n publish",
	} {
		try := func() {
			if reply := c.Do(request); reply[0] != ':' && !strings.HasPrefix(reply, "-OOM") {
				t.Fatalf("%s: %q", request, reply)
			}
			f.redis.DoLine("PUBLISH news end")
			messages := 0
			for !strings.HasSuffix(subscriber.Reply(), "end\r\n") {
				messages++
			}
			if messages != 1 {
				t.Errorf("%s published %d times", request, messages)
			}
		}
		for range tries {
			if f.refuses(try) {
				refusals++
				break
			}
		}
	}
	if refusals == 0 {
		t.Error("Redis refused no script")
	}
}

func TestAScriptThatMakesUpAnOOMErrorRunsOnce(t *testing.T) {
	t.Parallel()
	f := serveFullCache(t, testredis.Start(t))
	pages.Write(t, f.ebb.Addr)
	for _, ending := range []string{
		`return redis.error_reply("` + redisOOM + `")`,
		`error({err = "` + redisOOM + `"})`, // Redis adds the script's name, as to a real refusal.
		`return redis.error_reply(ARGV[1])`,
		`return {err = ARGV[1] .. ' script: 0, on @user_script:1.'}`,
		`error({err = ARGV[1]})`,
	} {
		for _, start := range []string{"", "#!lua\n"} {
			script := start + "redis.call('INCR', KEYS[1]) " + ending
			err := f.ebb.Client.Eval(t.Context(), script, []string{"runs"}, redisOOM).Err()
			runs := f.redis.DoLine("GETDEL runs").Val()
			if err == nil || !strings.HasPrefix(err.Error(), redisOOM) || runs != "1" {
				t.Errorf("%q ran %v times, and gave the error %v", script, runs, err)
			}
		}
	}
}
