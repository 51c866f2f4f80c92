package e2e

import (
	"net/http"
	"sync/atomic"
	"testing"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

const tooOld = "Redis 6.2.14, and ebb needs Redis 7.0 or later"

// asRedis6 makes INFO give that version, and none of Valkey's.
func asRedis6(words []string) []string {
	if words[0] != "info" {
		return words
	}
	const script = `return (redis.call('INFO', unpack(ARGV)):gsub('redis_version:[^\r]*', 'redis_version:6.2.14'):gsub('\nvalkey_version:[^\n]*', ''))`
	return append([]string{"eval", script, "0"}, words[1:]...)
}

func TestCommandsRefuseARedisBefore7(t *testing.T) {
	t.Parallel()
	s := startService(t, asRedis6)
	s.DoLine("SET k v")
	for _, args := range [][]string{{"check"}, {"check", "--manage", "no"}, {"advise"}, {"delete", "*", "--yes"}, {"unspill"}} {
		expectPrinted(t, harness.Run(t, append(args, "--backend", s.backend)...), 1, tooOld)
	}
	if s.DoLine("EXISTS k").Val() != int64(1) {
		t.Error("the key was removed")
	}
}

func TestEbbChangesNoKeyUntilRedisIsNewEnough(t *testing.T) {
	t.Parallel()
	var upgraded atomic.Bool
	var infos atomic.Int64
	s := startService(t, func(words []string) []string {
		if words[0] == "info" {
			infos.Add(1)
		}
		if upgraded.Load() {
			return words
		}
		return asRedis6(words)
	})
	s.DoLine("SET lasting v")
	e := harness.Start(t, harness.Options{Args: s.flags([]string{"--default-ttl", "lasting=1h"})})
	e.AwaitStatus("the version is refused", func(status harness.Status) bool { return status.Warns(tooOld) })
	overflow.Write(t, e.Addr)
	written := infos.Load()
	testredis.Eventually(t, "ebb has looked at the full server many times", func() bool { return infos.Load() > written+15 })
	if code, text := e.Get("/readyz"); code != http.StatusServiceUnavailable {
		t.Errorf("/readyz gives %d %s", code, text)
	}
	if left, ttl := overflow.Left(t, s.Server), s.DoLine("TTL lasting").Val(); left != overflow.Keys || ttl != int64(-1) {
		t.Errorf("%d of %d keys are left, and the TTL is %v", left, overflow.Keys, ttl)
	}

	upgraded.Store(true)
	e.AwaitReady()
	testredis.Eventually(t, "the server is within the budget", func() bool { return flood.Used(t, s.Server) <= smallBudget+flood.BufferSlack })
}

func TestServiceThatGivesNoVersionIsNotRefused(t *testing.T) {
	t.Parallel()
	s := startService(t, infoWithout("%a+_version"))
	s.wantCheck(t, 0, nil)
	s.serve(t)
}
