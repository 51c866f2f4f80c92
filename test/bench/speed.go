package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"example.com/ebb/test/markdown"
)

const million = 1_000_000

var (
	smallValues = keyset{"session:", million, 64} // 20-byte names
	largeValues = keyset{"page:", 2000, 16 << 10}
)

func speedLoads(s *settings) (all []load) {
	for _, l := range []commandLoad{
		{name: "50 clients", clients: 50, pipeline: 1, requests: 60_000, values: smallValues},
		{name: "500 clients", clients: 500, pipeline: 1, requests: 100_000, values: smallValues},
		{name: "50 clients, pipeline 16", clients: 50, pipeline: 16, requests: 400_000, values: smallValues},
		{name: "50 clients, 16 KiB values", clients: 50, pipeline: 1, requests: 30_000, values: largeValues},
		{name: "one client", clients: 1, pipeline: 1, requests: 8000, values: smallValues},
	} {
		l.requests = s.scaled(l.requests)
		for _, l.command = range []string{"GET", "SET"} {
			all = append(all, l)
		}
	}
	return append(all, scripts(s), transactions(s))
}

const (
	// crowdClients is how many clients send scripts, and transactions.
	crowdClients      = 500
	transactionsTitle = "500 clients: transactions"
)

// anySmallKey names one of smallValues at random.
func anySmallKey() string {
	return fmt.Sprintf("%s%012d", smallValues.prefix, rand.IntN(smallValues.keys))
}

// scripts are an EVALSHA that sets the key that it declares.
func scripts(s *settings) *crowd {
	const script = "return redis.call('SET', KEYS[1], ARGV[1])"
	digest, value := digestOf(script), smallValues.value()
	l := repeating("500 clients: scripts", crowdClients, s.scaled(60_000), func(c *conn, _, _ int) error {
		return c.call(okReply, "EVALSHA", digest, "1", anySmallKey(), value)
	})
	// twemproxy has no SCRIPT LOAD.
	l.setUp = func(c *conn, _ int) error { return c.call(okReply, "EVAL", script, "1", anySmallKey(), value) }
	return l
}

// transactions are a MULTI, two SETs and an EXEC, in one write.
func transactions(s *settings) *crowd {
	value := smallValues.value()
	return repeating(transactionsTitle, crowdClients, s.scaled(60_000), func(c *conn, _, _ int) error {
		c.queue("MULTI")
		c.queue("SET", anySmallKey(), value)
		c.queue("SET", anySmallKey(), value)
		return c.call("+OK\r\n+QUEUED\r\n+QUEUED\r\n*2\r\n+OK\r\n+OK\r\n", "EXEC")
	})
}

// measureSpeed compares ebb with Redis alone and with other proxies, while nothing is evicted.
func measureSpeed(ctx context.Context, s *settings) error {
	chosen, err := choose(s, speedLoads(s))
	if err != nil {
		return err
	}
	// The budget is far away, but every write still passes ebb's gate.
	redis, err := startRedis(ctx, "--maxmemory", "8gb")
	if err != nil {
		return err
	}
	defer redis.Close()
	for _, set := range []keyset{smallValues, largeValues} {
		if err := set.write(redis.Addr(), 0); err != nil {
			return err
		}
	}
	targets := []*target{{name: "direct", port: redis.Port(), redisPID: redis.PID()}}
	for _, name := range append(slices.Clone(s.peers), "ebb") {
		t, err := startProxy(ctx, s, name, redis.Addr())
		if err != nil {
			return err
		}
		defer t.process.Kill()
		t.redisPID = redis.PID()
		targets = append(targets, t)
	}
	if _, err := targets[len(targets)-1].awaitTracking(ctx, smallValues.keys+largeValues.keys); err != nil {
		return err
	}

	all := results{}
	for _, l := range chosen {
		if err := interleave(ctx, s, []load{l}, serving(l, targets), all); err != nil {
			return err
		}
	}
	printSpeed(all, chosen, targets)
	return nil
}

// serving returns the targets that can take a load. twemproxy has no transactions.
func serving(l load, targets []*target) []*target {
	if l.title() != transactionsTitle {
		return targets
	}
	return slices.DeleteFunc(slices.Clone(targets), func(t *target) bool { return t.name == "twemproxy" })
}

func printSpeed(r results, loads []load, targets []*target) {
	heading("ebb's median ratio", "Load", "Of direct", "Of twemproxy", "Of HAProxy", "CPU, of twemproxy's", "Redis's CPU, of direct")
	for _, l := range loads {
		markdown.Row(l.title(), r.ratio(l, "direct", perSecond), r.ratio(l, "twemproxy", perSecond),
			r.ratio(l, "haproxy", perSecond), r.ratio(l, "twemproxy", cpu), r.ratio(l, "direct", redisCPU))
	}

	columns := []string{"Load"}
	for _, t := range targets {
		columns = append(columns, t.name)
	}
	table := func(title string, loads []load, cell func(r results, l load, target string) string) {
		heading(title, columns...)
		for _, l := range loads {
			cells := []string{l.title()}
			for _, t := range targets {
				cells = append(cells, cell(r, l, t.name))
			}
			markdown.Row(cells...)
		}
	}
	table("Thousands of requests a second (CPU µs for each: Redis's, and the proxy's)", loads, describeRate)
	single := slices.DeleteFunc(slices.Clone(loads), func(l load) bool {
		command, isCommand := l.(commandLoad)
		return !isCommand || command.clients > 1
	})
	table("Latency in µs, median and p99", single, func(r results, l load, target string) string {
		return fmt.Sprintf("%.0f, %.0f", r.median(l, target, latency), r.median(l, target, p99))
	})
}

// describeRate gives a target's thousands a second, with the CPU time for each.
func describeRate(r results, l load, target string) string {
	if len(r.values(l, target, perSecond)) == 0 {
		return "-"
	}
	text := fmt.Sprintf("%.1f (%.2f", r.median(l, target, perSecond)/1000, r.median(l, target, redisCPU))
	if target != "direct" {
		text += fmt.Sprintf(", %.2f", r.median(l, target, cpu))
	}
	return text + ")"
}
