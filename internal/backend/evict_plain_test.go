package backend

import (
	"strings"
	"testing"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/testkit/testredis"
)

// trusting returns a client that has earned the right to a plain UNLINK, and victims without a condition.
func trusting(t *testing.T) (*testredis.Server, *Client, []keyspace.Victim) {
	t.Parallel()
	s := testredis.Start(t)
	c, victims := openAs(t, s, ""), populate(s, trustedAfter+4, 10)
	for i := range victims {
		victims[i].Volatile = false
	}
	for i := range trustedAfter {
		got, err := evictCopy(t, c, Eviction{Victims: victims[i : i+1], Routine: true})
		wantOutcomes(t, got, err, keyspace.Evicted)
	}
	s.DoLine("CONFIG RESETSTAT")
	return s, c, victims[trustedAfter:]
}

func TestAPlainUnlinkIsUsedUntilAVictimIsMissing(t *testing.T) {
	s, c, victims := trusting(t)
	s.Do("del", victims[1].Key, victims[3].Key)
	got, err := evictCopy(t, c, Eviction{Victims: victims[:2], Routine: true})
	wantOutcomes(t, got, err, keyspace.Evicted, keyspace.Evicted)
	if keys, _ := s.Do("dbsize").Int(); keys != 1 || s.Info("cmdstat_evalsha") != "" {
		t.Errorf("%d keys are left, and the script's statistics are %q", keys, s.Info("cmdstat_evalsha"))
	}
	got, err = evictCopy(t, c, Eviction{Victims: victims[2:], Routine: true})
	wantOutcomes(t, got, err, keyspace.Evicted, keyspace.Missing)
}

func TestAPlainUnlinkSkipsNoCheck(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Eviction)
		want   keyspace.Outcome
	}{
		"TTL":       {func(e *Eviction) { e.Victims[0].Volatile = true }, keyspace.Persistent},
		"idle time": {func(e *Eviction) { e.Victims[0].Idle = time.Minute }, keyspace.InUse},
		"database":  {func(e *Eviction) { e.Victims[0].DB = 1 }, keyspace.Missing},
		"floor":     {func(e *Eviction) { e.Routine, e.Floor = false, 1<<40 }, keyspace.Skipped},
	} {
		t.Run(name, func(t *testing.T) {
			s, client, victims := trusting(t)
			s.Do("persist", victims[0].Key)
			e := Eviction{Victims: victims[:1], Routine: true}
			c.change(&e)
			got, err := evictCopy(t, client, e)
			wantOutcomes(t, got, err, c.want)
		})
	}
}

func TestAPlainUnlinkOnAReplicaIsReportedAsSuch(t *testing.T) {
	s, c, victims := trusting(t)
	s.Do("replicaof", "127.0.0.1", testredis.FreePort(t))
	got, err := evictCopy(t, c, Eviction{Victims: victims[:1], Routine: true})
	if err == nil || !strings.Contains(err.Error(), ErrReplica.Error()) || got[0].Outcome != keyspace.Skipped {
		t.Errorf("the outcome is %v, with the error %v", got[0].Outcome, err)
	}
}
