package sizing

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/sim"
	"example.com/ebb/internal/testkit/must"
	"example.com/ebb/policy"
)

const (
	tenantKeys, tenantKeyBytes = 2000, 2000
	tenantReads                = 30_000
)

// tenants is a full-size cache in which the keys t:* have a quota and the keys u:* have none.
type tenants struct {
	*sim.Cache
	rules  *policy.Rules
	budget int64
}

func newTenants(t *testing.T, budget, quota int64) *tenants {
	rules, err := policy.NewRules(nil, []policy.Quota{{Pattern: policy.Pattern{Glob: "t:*"}, Bytes: quota}})
	must.Succeed(t, err)
	config := sim.NewCacheConfig(policy.AllKeysLRU, budget-idleBytes)
	config.Rules = rules
	cache, err := sim.NewCache(config)
	must.Succeed(t, err)
	t.Cleanup(cache.Close)
	return &tenants{cache, rules, budget}
}

func (c *tenants) Match(db int, key []byte) policy.Match { return c.rules.Match(db, key, 0) }

func (c *tenants) State() CacheState {
	quota := QuotaState{QuotaRule{Pattern: "t:*", Limit: c.rules.Quotas()[0].Bytes}, c.QuotaBytes(0), 0, c.QuotaBytes(0)}
	return CacheState{
		Policy: "allkeys-lru", Budget: c.budget, Enforced: true, Used: idleBytes + c.Bytes(), Idle: idleBytes,
		Keys: int64(c.Len()), KeyBytes: c.Bytes(), EvictableBytes: c.Bytes(), Quotas: []QuotaState{quota},
	}
}

// play returns the hit ratio of the latter half of some cache-aside traffic, which a Sizer may watch.
func (c *tenants) play(s *Sizer) float64 {
	random, now, hits := rand.New(rand.NewPCG(1, 2)), time.Unix(1_700_000_000, 0), 0
	for i := range tenantReads {
		now = now.Add(time.Millisecond)
		c.Advance(now.UnixMilli())
		key := []byte([]string{"t:", "u:"}[i%2] + strconv.Itoa(int(tenantKeys*math.Pow(random.Float64(), 3))))
		read := keyspace.Access{Key: key, Hash: xxhash.Sum64(key), Read: true, Size: tenantKeyBytes}
		accesses := []keyspace.Access{read}
		if !c.Read(0, key) {
			c.Write(sim.Replace, 0, key, tenantKeyBytes, 0)
			accesses[0].Miss, accesses[0].Size = true, 0
			accesses = append(accesses, keyspace.Access{Key: key, Hash: read.Hash, Write: true, Size: tenantKeyBytes})
		} else if i >= tenantReads/2 {
			hits++
		}
		if s == nil {
			continue
		}
		s.Accessed(now, accesses)
		if i%100 == 0 {
			s.step(now)
		}
	}
	return float64(hits) / (tenantReads / 2)
}

func TestAQuotaKeepsItsSizeAtTwiceTheBudget(t *testing.T) {
	const budget = 2 << 20
	for name, quota := range map[string]int64{"full now": 400 << 10, "full only then": 1200 << 10} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cache := newTenants(t, budget, quota)
			s := New(cache)
			t.Cleanup(s.close)
			s.model.throttle.rate = 0.3
			cache.play(s)
			report := s.Report(0)
			at := slices.IndexFunc(report.Points, func(p Point) bool { return p.Bytes == 2*budget })
			if at < 0 || !slices.Equal(report.LimitingQuotas, []string{"t:*"}) || !strings.Contains(report.Note, "quota t:*") {
				t.Fatalf("got %+v", report)
			}
			if got, want := report.Points[at].HitRatio, newTenants(t, 2*budget, quota).play(nil); math.Abs(got-want) > 0.03 {
				t.Errorf("predicted %.3f, really %.3f", got, want)
			}
		})
	}
}

func TestRealEvictionsForAQuotaReachTheSimulations(t *testing.T) {
	s, now := New(newTenants(t, 1<<20, 1<<19)), time.Now()
	t.Cleanup(s.close)
	s.step(now)
	for i, quota := range []string{"", "t:*"} {
		key := []byte("t:" + quota)
		s.Accessed(now, []keyspace.Access{{Key: key, Hash: uint64(i), Write: true, Size: 100}})
		s.Removed(now, []keyspace.Removal{{Key: key, Hash: uint64(i), Cause: keyspace.CauseEvicted, Quota: quota}})
	}
	s.step(now)
	if keys := s.model.rows[0].simulations[sizes-1].cache.Len(); keys != 1 {
		t.Errorf("the largest size has %d keys, want only the one that went for the budget", keys)
	}
}
