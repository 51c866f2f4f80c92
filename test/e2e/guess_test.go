package e2e

import (
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/testkit/flood"
	"example.com/ebb/internal/testkit/testconn"
	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

var djangoPages = flood.Flood{Prefix: ":1:views.decorators.cache.cache_page.", Keys: 300, Size: 1000, TTL: time.Hour}

func TestDjangosAddGetsRulesForItsOwnKeysAlone(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t), "--maxmemory", "16mb", "--evict-last", ":1:ranked:*")
	djangoPages.Write(t, e.Addr)
	c := testconn.Dial(t, e.Addr)
	// This id would give the rule ":1:*".
	c.Want("SET :1:0cc175b9c0f1b6a8 1 NX EX 600", "+OK")
	c.Want("SET :1:ranked:7 1 NX EX 600", "+OK")
	var status struct {
		AtRisk []struct{ Fix string } `json:"at_risk"`
	}
	testredis.Eventually(t, "both are found", func() bool {
		c.Send("DEL :1:rl:7 :1:import-feed-7", "SET :1:rl:7 1 NX EX 600", "SET :1:import-feed-7 1 NX EX 600")
		c.Expect(":", "+OK", "+OK")
		e.GetJSON("/status", &status)
		var fixes string
		for _, risk := range status.AtRisk {
			fixes += risk.Fix
		}
		return len(status.AtRisk) == 2 &&
			strings.Contains(fixes, `":1:rl:*" to evict-last`) && strings.Contains(fixes, `":1:import-feed-*" to evict-last`)
	})
}

func TestCheckFailsRulesThatLeaveNothingToEvict(t *testing.T) {
	t.Parallel()
	django, empty := testredis.Start(t), testredis.Start(t)
	djangoPages.Write(t, django.Addr())
	django.DoLine("SET other v EX 600")
	django.DoLine("SET :1:rl:7 1 EX 600")
	flood.Flood{Prefix: "lasting:", Keys: 300, Size: 1000}.Write(t, django.Addr())
	for _, c := range []struct {
		server *testredis.Server
		flags  string
		// culprit is what the failure names, and empty if the check passes.
		culprit string
	}{
		{django, "--protect :*", `rule ":*"`},
		{django, "--protect other --protect *page.[0-2]* --protect *page.[3-9]*", `rule "*page.[0-2]*"`},
		{django, "--protect-type string --maxmemory-policy allkeys-lru", "of type string"},
		{empty, "--protect *", `rule "*"`},
		{django, "--protect :1:rl:*", ""},
		{django, "--evict-last :*", ""},
		{django, "--protect :* --maxmemory-policy allkeys-lru", ""},
		{django, "--protect :* --maxmemory-policy noeviction", ""},
		{empty, "--protect :*", ""},
	} {
		result := harness.Run(t, append([]string{"check", "--backend", c.server.Addr(), "--maxmemory", "16mb"}, strings.Fields(c.flags)...)...)
		_, failure, _ := strings.Cut(result.Stdout, "failure:")
		failure, _, _ = strings.Cut(failure, "\n")
		if (result.Code == 1) != (c.culprit != "") || !strings.Contains(failure, c.culprit) {
			t.Errorf("with %s: %+v", c.flags, result)
		}
	}
}

func TestAConfigSetThatEbbDoesNotFollowIsAFinding(t *testing.T) {
	t.Parallel()
	e := harness.Serve(t, testredis.Start(t), "--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru")
	c := testconn.Dial(t, e.Addr)
	c.Send("CLIENT SETNAME deploy", "CONFIG SET lfu-log-factor many", "CONFIG SET maxmemory-policy allkeys-lru",
		"CONFIG SET masterauth hunter2 MaxMemory 48mb")
	c.Expect("+OK", "-ERR", "+OK", "+OK")
	status := e.AwaitStatus("the change is reported", func(s harness.Status) bool { return s.Warns("CONFIG SET maxmemory 48mb") })
	if !status.Warns(`"deploy" at 127.0.0.1:`) || !status.Warns("own maxmemory, which is 16mb") {
		t.Errorf("the client or ebb's own setting is missing from %+v", status)
	}
	if status.Warns("hunter2") || status.Warns("CONFIG SET lfu-log-factor") || status.Warns("CONFIG SET maxmemory-policy") {
		t.Errorf("a password, a refused change or one that agrees with ebb is in %+v", status)
	}
	c.Send("MULTI", "CONFIG SET maxmemory-policy volatile-ttl", "EXEC")
	c.Expect("+OK", "+QUEUED", "*1")
	e.AwaitLog("own maxmemory-policy, which is allkeys-lru")
}
