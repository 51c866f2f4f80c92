package scan

import (
	"testing"

	"example.com/ebb/internal/backend"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/internal/testkit/testredis"
)

// stubMembers are those of a stub for 8 KiB.
const stubMembers = " -7303742161859024513 4294967551"

func connect(t *testing.T, address string) *backend.Client {
	t.Helper()
	client, err := backend.New(backend.Options{Address: address})
	must.Succeed(t, err)
	t.Cleanup(func() { client.Close() })
	return client
}

func probeAll(t *testing.T, client *backend.Client, db int, names ...string) (probes []backend.Probe) {
	t.Helper()
	for _, name := range names {
		probes = append(probes, backend.Probe{Key: name, Ask: backend.FactType | backend.FactTTL | backend.FactSize})
	}
	_, err := client.Probe(t.Context(), db, probes, false)
	must.Succeed(t, err)
	return probes
}

func TestStubsAreToldFromSmallSets(t *testing.T) {
	s := testredis.Start(t, "--maxmemory-policy", "allkeys-lfu", "--lfu-log-factor", "0", "--lfu-decay-time", "0")
	for _, line := range []string{"SADD stub" + stubMembers, "SADD restored" + stubMembers, "SADD ids 1 2", "SADD words a", "SET text v"} {
		s.DoLine(line)
	}
	client := connect(t, s.Addr())
	probes := probeAll(t, client, 0, "stub", "restored", "ids", "words", "text", "absent")
	s.DoLine("SET restored value")
	uses := s.DoLine("OBJECT FREQ words").Val()

	finder := StubFinder{Client: client}
	stubBytes := finder.Resolve(t.Context(), 0, probes)
	if len(stubBytes) != 1 || stubBytes["stub"] > maxStubBytes || finder.Keys != 1 || finder.Bytes != 8192 || probes[0].Size != 8192 || finder.Err != nil {
		t.Errorf("stubs %v, finder %+v, probe %+v", stubBytes, finder, probes[0])
	}
	for i, want := range []string{"string", "string", "set", "set", "string", "none"} {
		if probes[i].Type != want {
			t.Errorf("%s is a %s, want %s", probes[i].Key, probes[i].Type, want)
		}
	}
	if now := s.DoLine("OBJECT FREQ words").Val(); now != uses {
		t.Errorf("a set of words went from %v uses to %v", uses, now)
	}
}

func TestWithoutRightsASmallSetStaysASet(t *testing.T) {
	s := testredis.Start(t)
	s.DoLine("SADD stub" + stubMembers)
	s.DoLine("ACL SETUSER ebb on >secret " + backend.ACLRules)
	client := connect(t, "redis://ebb:secret@"+s.Addr())
	probes, finder := probeAll(t, client, 0, "stub"), StubFinder{Client: client}
	if stubBytes := finder.Resolve(t.Context(), 0, probes); len(stubBytes) > 0 || finder.Err == nil || probes[0].Type != "set" {
		t.Errorf("stubs %v, finder %+v, probe %+v", stubBytes, finder, probes[0])
	}
}
