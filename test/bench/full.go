package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"example.com/ebb/test/markdown"
)

// fullBudget is ebb's budget, and the limit of the Redis that evicts by itself.
// The Redis behind ebb has a limit a quarter higher, and never evicts.
const fullBudget = 64 << 20

// A fullLoad is a load on a cache that is full.
type fullLoad struct {
	load
	// contents fill the cache before the first round.
	contents keyset
	// roundTrip, if set, is how far away Redis is. The load is then judged by its latency.
	roundTrip time.Duration
}

func fullLoads(s *settings) []fullLoad {
	// Names are drawn from so many that next to none comes twice.
	fresh, pages := keyset{"new:", 2_000_000_000, 1 << 10}, keyset{"page:", fullBudget >> 10, 1 << 10}
	return []fullLoad{
		{load: commandLoad{"every write evicts, 1 KiB, 50 clients", "SET", 50, 1, s.scaled(50_000), fresh}, contents: pages},
		{load: commandLoad{"every write evicts, pipeline 16", "SET", 50, 16, s.scaled(200_000), fresh}, contents: pages},
		{load: newCacheAside("cache-aside, 50 clients", 50, 1, s.scaled(60_000))},
		{load: newCacheAside("cache-aside, 8 clients, pipeline 32", 8, 32, s.scaled(300_000))},
		{load: newDisplacing("Redis 5 ms away, 50 KB writes displace 100 B keys", max(leastLargeWrites, s.scaled(leastLargeWrites))), contents: tinyValues, roundTrip: 5 * time.Millisecond},
	}
}

// measureFull compares ebb with a Redis that evicts by itself, alone and behind other
// proxies. Each load has fresh servers, since what one leaves in the cache would change the next.
func measureFull(ctx context.Context, s *settings) error {
	loads, err := choose(s, fullLoads(s))
	if err != nil {
		return err
	}
	all, names := results{}, slices.Concat([]string{"direct"}, s.peers, []string{"ebb"})
	for _, l := range loads {
		if err := l.compare(ctx, s, names, all); err != nil {
			return err
		}
	}
	printFull(all, loads, names)
	return nil
}

func printFull(all results, loads []fullLoad, names []string) {
	heading("When full, ebb's median ratio", "Load", "Of direct", "Of twemproxy", "Of HAProxy", "Redis's CPU, of direct")
	for _, l := range loads {
		title, speed := l.title(), perSecond
		if l.roundTrip > 0 {
			title, speed = title+": latency", latency
		}
		markdown.Row(title, all.ratio(l, "direct", speed), all.ratio(l, "twemproxy", speed),
			all.ratio(l, "haproxy", speed), all.ratio(l, "direct", redisCPU))
	}
	heading("When full (CPU µs per command: Redis's, and the proxy's)", append([]string{"Load"}, names...)...)
	for _, l := range loads {
		cells := []string{l.title()}
		for _, name := range names {
			cells = append(cells, l.describe(all, name))
		}
		markdown.Row(cells...)
	}
}

func (l fullLoad) describe(all results, target string) string {
	if l.roundTrip > 0 {
		return fmt.Sprintf("median %.1f ms, p99 %.1f ms", all.median(l, target, latency)/1000, all.median(l, target, p99)/1000)
	}
	text := fmt.Sprintf("%.0fk a second", all.median(l, target, perSecond)/1000)
	if share := all.median(l, target, missed); share > 0 {
		text += fmt.Sprintf(", %.1f%% missing", 100*share)
	}
	return text + fmt.Sprintf(" (%.2f, %.2f)", all.median(l, target, redisCPU), all.median(l, target, cpu))
}

// compare measures the named targets, of which ebb is the last.
func (l fullLoad) compare(ctx context.Context, s *settings, names []string, all results) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	var targets []*target
	for _, name := range names {
		redis, err := startRedis(ctx, fullSettings(name)...)
		if err != nil {
			return err
		}
		defer redis.Close()
		t, err := l.startTarget(ctx, s, name, redis.Port())
		if err != nil {
			return err
		}
		if t.process != nil {
			defer t.process.Kill()
		}
		t.redisPID, targets = redis.PID(), append(targets, t)
	}
	ebb := targets[len(targets)-1]
	if _, err := ebb.awaitTracking(ctx, 0); err != nil {
		return err
	}
	for _, t := range targets {
		if err := l.contents.write(loopback(t.port), 0); err != nil {
			return fmt.Errorf("fill %s: %w", t.name, err)
		}
	}
	before, err := ebb.admin.Status(ctx)
	if err := errors.Join(err, interleave(ctx, s, []load{l.load}, targets, all)); err != nil {
		return err
	}
	after, err := ebb.admin.Status(ctx)
	fmt.Fprintf(os.Stderr, "%s: ebb evicted %d keys of %d bytes in all\n", l.title(), after.EvictedKeys-before.EvictedKeys, after.EvictedBytes-before.EvictedBytes)
	if err == nil && after.EvictedKeys == before.EvictedKeys {
		err = fmt.Errorf("%s: ebb evicted nothing, so the cache was not full", l.title())
	}
	return err
}

// fullSettings are those of the Redis behind a target.
func fullSettings(target string) []string {
	if target == "ebb" {
		return []string{"--maxmemory", fmt.Sprint(fullBudget * 5 / 4), "--lazyfree-lazy-expire", "yes"}
	}
	return []string{"--maxmemory", fmt.Sprint(fullBudget), "--maxmemory-policy", "allkeys-lru"}
}

func (l fullLoad) startTarget(ctx context.Context, s *settings, name string, redisPort int) (*target, error) {
	port, err := distant(ctx, redisPort, l.roundTrip)
	if err != nil || name == "direct" {
		return &target{name: name, port: port}, err
	}
	return startProxy(ctx, s, name, loopback(port), "--maxmemory", fmt.Sprint(fullBudget))
}
