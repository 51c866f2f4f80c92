package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"example.com/ebb/internal/units"
	"example.com/ebb/test/markdown"
)

const (
	// allQuotas is the sum of the quotas, and the limit of a Redis that evicts by itself.
	allQuotas        = 200_000_000
	tenantValueBytes = 400
	// A key costs Redis more than its value and less than twice that, so the first
	// number of keys leaves every quota with room, and the second fills them all.
	keysWithRoom = allQuotas / (2 * tenantValueBytes)
	keysWhenFull = allQuotas / tenantValueBytes
)

var tenantCounts = []int{1000, 10_000}

// A tenancy is a number of tenants with equal quotas, and the loads on them.
type tenancy struct {
	tenants int
	full    bool
	loads   []keyedLoad
}

// key deals the keys out to the tenants in turn.
func (t tenancy) key(n int) string {
	return "tenant" + strconv.Itoa(n%t.tenants) + ":" + strconv.Itoa(n/t.tenants)
}

func newTenancy(s *settings, tenants int, full bool) tenancy {
	t := tenancy{tenants: tenants, full: full}
	add := func(name string, writes float64, key func() string) {
		name = units.Count(int64(tenants)) + " quotas, " + name
		value := strings.Repeat("v", tenantValueBytes)
		t.loads = append(t.loads,
			keyedLoad{name, 1, s.scaled(50_000), writes, key, value},
			keyedLoad{name + ", pipeline 16", 16, s.scaled(200_000), writes, key, value})
	}
	if full {
		const freshNames = 1 << 40
		add("all full: SET", 1, func() string { return t.key(rand.IntN(freshNames)) })
		return t
	}
	present := func() string { return t.key(rand.IntN(keysWithRoom)) }
	add("none full: GET", 0, present)
	add("none full: SET", 1, present)
	return t
}

// measureQuotas compares ebb, holding a quota for each of many tenants, with a Redis
// that has only one limit for them all.
func measureQuotas(ctx context.Context, s *settings) error {
	all := results{}
	names := []string{"direct", "haproxy", "ebb"}
	var measured []keyedLoad
	for _, tenants := range tenantCounts {
		for _, full := range []bool{false, true} {
			t := newTenancy(s, tenants, full)
			t.loads, _ = choose(s, t.loads)
			if len(t.loads) == 0 {
				continue
			}
			if err := t.compare(ctx, s, names, all); err != nil {
				return err
			}
			measured = append(measured, t.loads...)
		}
	}
	if len(measured) == 0 {
		return fmt.Errorf("%w %q", errNoLoad, s.only)
	}
	heading("With quotas (CPU µs per command: Redis's, and the proxy's)", slices.Concat([]string{"Load", "Of direct", "Of HAProxy"}, names)...)
	for _, l := range measured {
		cells := []string{l.title(), all.ratio(l, "direct", perSecond), all.ratio(l, "haproxy", perSecond)}
		for _, name := range names {
			cells = append(cells, fmt.Sprintf("%.0fk a second (%.2f, %.2f)",
				all.median(l, name, perSecond)/1000, all.median(l, name, redisCPU), all.median(l, name, cpu)))
		}
		markdown.Row(cells...)
	}
	return nil
}

// compare measures the named targets, of which ebb is the last, each on a fresh Redis.
func (t tenancy) compare(ctx context.Context, s *settings, names []string, all results) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var targets []*target
	for _, name := range names {
		redis, err := startRedis(ctx, tenantSettings(name)...)
		if err != nil {
			return err
		}
		defer redis.Close()
		next := &target{name: name, port: redis.Port()}
		if name != "direct" {
			next, err = startProxy(ctx, s, name, redis.Addr(), t.flags()...)
			if err != nil {
				return err
			}
			defer next.process.Kill()
		}
		next.redisPID = redis.PID()
		targets = append(targets, next)
	}
	ebb := targets[len(targets)-1]
	if _, err := ebb.awaitTracking(ctx, 0); err != nil {
		return err
	}
	for _, next := range targets {
		if err := t.fill(ctx, next.port); err != nil {
			return fmt.Errorf("fill %s: %w", next.name, err)
		}
	}
	if err := interleave(ctx, s, t.loads, targets, all); err != nil {
		return err
	}
	return t.check(ctx, ebb)
}

// tenantSettings are those of the Redis behind a target. ebb's has room to spare, and never evicts.
func tenantSettings(target string) []string {
	if target == "ebb" {
		return []string{"--maxmemory", strconv.Itoa(2 * allQuotas)}
	}
	return []string{"--maxmemory", strconv.Itoa(allQuotas), "--maxmemory-policy", "allkeys-lru"}
}

func (t tenancy) flags() []string {
	flags := []string{"--maxmemory", "0"}
	for tenant := range t.tenants {
		flags = append(flags, fmt.Sprintf("--quota=tenant%d:*=%d", tenant, allQuotas/t.tenants))
	}
	return flags
}

func (t tenancy) fill(ctx context.Context, port int) error {
	const pipeline = 1000
	c, err := dial(ctx, port)
	if err != nil {
		return err
	}
	keys := keysWithRoom
	if t.full {
		keys = keysWhenFull
	}
	for n := range keys {
		c.queue("SET", t.key(n), t.loads[0].value)
		if (n+1)%pipeline != 0 {
			continue
		}
		if err := c.await(pipeline); err != nil {
			return err
		}
	}
	return nil
}

// check makes sure that the quotas were as full as the loads say, and that ebb held them.
func (t tenancy) check(ctx context.Context, ebb *target) error {
	status, err := ebb.admin.Status(ctx)
	if err != nil {
		return err
	}
	if t.full != (status.QuotaEvictedKeys > 0) {
		return fmt.Errorf("%s: ebb evicted %d keys", t.loads[0].title(), status.QuotaEvictedKeys)
	}
	if !t.full {
		return nil
	}
	const leastShare, mostShare = 0.9, 1.1
	share := float64(status.TrackedBytes) / allQuotas
	if share < leastShare || share > mostShare {
		return errors.New(t.loads[0].title() + ": the tenants hold " + units.Bytes(status.TrackedBytes))
	}
	return nil
}
