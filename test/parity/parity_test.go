//go:build slow

package parity

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/ebb/internal/testkit/testredis"
	"example.com/ebb/test/harness"
)

// Redis's own limit is a quarter above ebb's budget, as docs/keep-keys-safe.md recommends.
const (
	budget = 32 << 20
	limit  = budget * 5 / 4
)

// releasedRights is the ACL line that the first release documented. It must keep working as it is.
const releasedRights = "~* &__key* +ping +info +command +config|get +select +readonly +scan +exists +type +pttl " +
	"+memory|usage +memory|stats +object|idletime +object|freq +unlink +del +evalsha +script|load +watch +unwatch +multi +exec +publish"

var (
	seeds     = flag.Uint64("seeds", 1, "how many seeds to run each workload with")
	firstSeed = flag.Uint64("first-seed", 1, "the first of them")

	policies = []string{"allkeys-adaptive", "volatile-adaptive", "allkeys-lru", "volatile-lru", "allkeys-lfu"}
)

func TestMain(m *testing.M) { harness.Main(m) }

// A setup is a way to put ebbs in front of one Redis.
type setup struct {
	name                string
	managers, followers int
	releasedRights      bool
}

func setups(random *rand.Rand) []setup {
	return []setup{
		{name: "one-ebb", managers: 1},
		{name: "several-ebbs", managers: 2 + random.IntN(3)},
		{name: "followers", managers: 1, followers: 1 + random.IntN(3)},
		{name: "released-acl", managers: 1, releasedRights: true},
	}
}

func (s setup) start(t *testing.T, server *testredis.Server, policy string) (ebbs []*harness.Ebb) {
	backend := server.Addr()
	if s.releasedRights {
		server.DoLine("ACL SETUSER ebb on >pw " + releasedRights)
		backend = "redis://ebb:pw@" + backend
	}
	for i := range s.managers + s.followers {
		flags := []string{"--maxmemory", fmt.Sprint(budget), "--maxmemory-policy", policy, "--protect", "job:*"}
		if i >= s.managers {
			flags = []string{"--manage", "no"}
		}
		ebbs = append(ebbs, harness.Start(t, harness.Options{Args: append(flags, "--backend", backend)}))
	}
	for _, e := range ebbs {
		e.AwaitReady()
	}
	return ebbs
}

func TestEbbRefusesNothingThatRedisTakes(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		for i, workload := range Workloads {
			t.Run(fmt.Sprintf("seed=%d/%s", seed, workload.Name), func(t *testing.T) {
				t.Parallel()
				// Any five seeds in a row put each workload under each policy.
				policy := policies[(seed+uint64(i))%uint64(len(policies))]
				run := Run{Workload: workload, Seed: seed, Budget: budget, Volatile: strings.HasPrefix(policy, "volatile")}
				reference := runAlone(t, run)
				for _, s := range setups(rand.New(rand.NewPCG(seed, uint64(i)))) {
					t.Run(s.name, func(t *testing.T) { s.compare(t, run, policy, reference) })
				}
			})
		}
	}
}

func runAlone(t *testing.T, run Run) Errors {
	alone := run.StartAlone(t, limit)
	defer alone.Kill()
	reference := run.Against(t, alone.Addr())
	if alone.InfoInt("evicted_keys") == 0 {
		t.Fatal("the workload did not fill Redis")
	}
	// Redis 8 by itself now and then refuses one of the largest values. Many
	// refusals would excuse ebb's, and other errors are a mistake in the workload.
	const mostRefusals = 4 * clients
	refusals := 0
	for place, failure := range reference {
		if failure.code() == "OOM" && refusals < mostRefusals {
			refusals++
			t.Logf("Redis alone refuses %+v", place)
		} else if failure.code() != "WRONGTYPE" || failure.Command != "exec" {
			t.Fatalf("Redis alone fails %+v with %+v", place, failure)
		}
	}
	return reference
}

func (s setup) compare(t *testing.T, run Run, policy string, reference Errors) {
	server := testredis.Start(t, "--maxmemory", fmt.Sprint(limit), "--maxmemory-policy", "noeviction", "--lazyfree-lazy-expire", "yes")
	ebbs := s.start(t, server, policy)
	var addrs []string
	for _, e := range ebbs {
		addrs = append(addrs, e.Addr)
	}
	if err := run.Against(t, addrs...).Beyond(reference); err != nil {
		t.Errorf("%s, %d managing and %d following: %v", policy, s.managers, s.followers, err)
	}
	var evicted int64
	for _, e := range ebbs {
		evicted += e.Status().EvictedKeys
	}
	if evicted == 0 {
		t.Error("ebb evicted nothing")
	}
}

func TestEveryWorkloadIsRefusedWhereNobodyEvicts(t *testing.T) {
	const small = budget / 4
	for _, workload := range Workloads {
		server := testredis.Start(t, "--maxmemory", fmt.Sprint(small*5/4))
		err := Run{Workload: workload, Seed: *firstSeed, Budget: small}.Against(t, server.Addr()).Beyond(nil)
		if want := "in " + workload.Name + ": OOM"; err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
		server.Kill()
	}
}
