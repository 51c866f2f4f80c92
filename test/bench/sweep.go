package main

import (
	"context"
	"flag"
	"fmt"
	"slices"

	"example.com/ebb/test/markdown"
)

// sweepRounds is the default for the sweep, which has many more loads than the other parts.
const sweepRounds = 5

// A sweepLoad is a crowd, with the way that it reaches its targets.
type sweepLoad struct {
	*crowd

	transport transport
}

// sweepKinds has each kind of traffic with its usual size. It is also run at ten times that.
var sweepKinds = []struct {
	load      func(s *settings, size int) *crowd
	usual     int
	transport transport
}{
	{newSubscribers, 200, overTCP},
	{manyChannels, 1000, overTCP},
	{fanOut, 50, overTCP},
	{blockingPops, 20, overTCP},
	{streamGroup, 20, overTCP},
	{watching, 50, overTCP},
	{largeSets, 100, overTCP},
	{largeGets, 100, overTCP},
	{tinyPipelines, 10, overTCP},
	{longMGets, 100, overTCP},
	{bulkLoad, 100_000, overTCP},
	{phpRequests, 5, overTCP},
	{keylessScripts, 50, overTCP},
	{manyClients, 1000, overTCP},
	{plainClients, 50, overTLS},
	{largeSets, 100, overTLS},
	{largeGets, 100, overTLS},
	{newSubscribers, 50, overTLS},
	{plainClients, 50, overUnix},
}

func manyClients(s *settings, clients int) *crowd {
	const leastEach = 2 // a SET and a GET
	return setAndGet(fmt.Sprintf("many clients: %d", clients), clients, max(s.scaled(40_000), leastEach*clients))
}

func plainClients(s *settings, clients int) *crowd {
	return setAndGet(fmt.Sprintf("SET and GET: %d clients", clients), clients, s.scaled(25_000))
}

// sweepLoads also has the largest crowd that HAProxy can hold, beside one that it cannot.
func sweepLoads(s *settings, haproxyClients int) (all []sweepLoad) {
	for _, kind := range sweepKinds {
		sizes := []int{kind.usual, 10 * kind.usual}
		tooMany := kind.load(s, sizes[1]).clients > haproxyClients
		if tooMany && sizes[0] < haproxyClients && haproxyClients < sizes[1] {
			sizes = slices.Insert(sizes, 1, haproxyClients)
		}
		for _, size := range sizes {
			l := kind.load(s, size)
			l.name = titlePrefixes[kind.transport] + l.name
			all = append(all, sweepLoad{l, kind.transport})
		}
	}
	return all
}

var titlePrefixes = map[transport]string{overTLS: "TLS, ", overUnix: "unix sockets, "}

// measureSweep compares ebb with Redis alone and HAProxy on every kind of traffic, while nothing is evicted.
func measureSweep(ctx context.Context, given *settings) error {
	s := *given
	s.rounds = sweepRounds
	flag.Visit(func(f *flag.Flag) {
		if f.Name == "rounds" {
			s.rounds = given.rounds
		}
	})
	haproxyClients, err := mostHAProxyClients()
	if err != nil {
		return err
	}
	chosen, err := choose(&s, sweepLoads(&s, haproxyClients))
	if err != nil {
		return err
	}
	all := results{}
	for _, l := range chosen {
		if err := l.compare(ctx, &s, l.clients <= haproxyClients, all); err != nil {
			return err
		}
	}
	printSweep(all, chosen)
	return nil
}

// compare gives each target a Redis of its own, and each load fresh servers, so that
// ebb meets no writes around it, and no load meets what another has left.
func (l sweepLoad) compare(ctx context.Context, s *settings, fitsHAProxy bool, all results) error {
	servers := sweepServers{settings: s, transport: l.transport, clients: l.clients}
	defer servers.close()
	names := []string{"direct", "ebb"}
	if fitsHAProxy && slices.Contains(s.peers, "haproxy") {
		names = append(names, "haproxy")
	}
	targets, err := servers.start(ctx, names)
	if err != nil {
		return fmt.Errorf("%s: %w", l.name, err)
	}
	l.dial = servers.dial
	for _, t := range targets {
		if err := l.alone(ctx, t.port, l.contents); err != nil {
			return fmt.Errorf("%s: fill %s: %w", l.name, t.name, err)
		}
	}
	return interleave(ctx, s, []sweepLoad{l}, targets, all)
}

// prepare starts each round with no keys but the load's contents.
func (l sweepLoad) prepare(ctx context.Context, port int) error {
	if l.contents == nil {
		flush := func(c *conn, _ int) error { return c.call(okReply, "FLUSHALL") }
		if err := l.alone(ctx, port, flush); err != nil {
			return err
		}
	}
	return l.crowd.prepare(ctx, port)
}

func printSweep(r results, loads []sweepLoad) {
	heading("Every kind of traffic: ebb's median ratio, and thousands a second (CPU µs for each: Redis's, and the proxy's)",
		"Load", "Of HAProxy", "Of direct", "direct", "haproxy", "ebb")
	for _, l := range loads {
		markdown.Row(l.name, r.ratio(l, "haproxy", perSecond), r.ratio(l, "direct", perSecond),
			describeRate(r, l, "direct"), describeRate(r, l, "haproxy"), describeRate(r, l, "ebb"))
	}
}
