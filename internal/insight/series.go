package insight

import (
	"cmp"
	"slices"
	"sync"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/internal/printable"
)

const (
	// maxSeries bounds the prefixes in the metrics.
	maxSeries = 30
	// A prefix there has seriesKeys. Beneath another, it also holds one part in seriesShare of all memory.
	seriesKeys, seriesShare = 16, 100
	// A prefix that is in the metrics stays until another is larger by one part in seriesLead.
	seriesLead = 4
	// maxRemembered bounds the prefixes whose counters are kept while they are not in the metrics.
	maxRemembered = 1024
)

// prefixSeries chooses the prefixes for the metrics, and keeps their counters from falling
// when the traffic's tree drops a node.
type prefixSeries struct {
	mu sync.Mutex
	// chosen are nodes of from's contents.
	from     *walkResult
	chosen   []*prefix.Node[prefixStats]
	counters map[string]*seriesCounters
}

type seriesCounters struct {
	// node is the traffic's, or nil. It had counted seen when it was last read.
	node        *prefix.Node[trafficStats]
	seen, total struct{ hits, misses, evicted int64 }
}

// report never waits for a walk.
func (s *prefixSeries) report(latest *walkResult, traffic *prefixTraffic) []api.PrefixSeries {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.from != latest {
		s.from = latest
		s.choose(latest.contents.root)
	}
	series := make([]api.PrefixSeries, len(s.chosen))
	traffic.mu.Lock()
	defer traffic.mu.Unlock()
	for i, stored := range s.chosen {
		c := s.counters[stored.ID()]
		c.read(traffic.tree.Root().Find(stored.ID()))
		series[i] = api.PrefixSeries{
			Prefix: printable.Escape(stored.Name()), Depth: depthOf(stored), Keys: stored.Keys, Bytes: stored.Bytes,
			Hits: uint64(c.total.hits), Misses: uint64(c.total.misses), EvictedKeys: uint64(c.total.evicted),
		}
	}
	return series
}

func mayBeSeries(node *prefix.Node[prefixStats]) bool {
	return node.Keys >= seriesKeys && prefix.IsPublic(node.Name())
}

func depthOf(node *prefix.Node[prefixStats]) (depth int) {
	for ; node != nil; node = node.Parent() {
		depth += int(one(mayBeSeries(node)))
	}
	return depth
}

func (s *prefixSeries) choose(root *prefix.Node[prefixStats]) {
	was := make(map[string]bool)
	for _, node := range s.chosen {
		was[node.ID()] = true
	}
	rank := func(node *prefix.Node[prefixStats]) int64 {
		return node.Bytes + int64(one(was[node.ID()]))*node.Bytes/seriesLead
	}
	s.chosen = nil
	for node := range root.All() {
		if mayBeSeries(node) && (node.Bytes*seriesShare >= root.Bytes || depthOf(node) == 1) {
			s.chosen = append(s.chosen, node)
		}
	}
	// A parent has its children's bytes and their lead, so it is chosen before them.
	slices.SortFunc(s.chosen, func(a, b *prefix.Node[prefixStats]) int {
		return cmp.Or(cmp.Compare(rank(b), rank(a)), cmp.Compare(a.ID(), b.ID()))
	})
	// Names that are cut differently may lead to two nodes with one ID.
	taken := make(map[string]bool)
	s.chosen = slices.DeleteFunc(s.chosen, func(node *prefix.Node[prefixStats]) bool {
		repeated := taken[node.ID()]
		taken[node.ID()] = true
		return repeated
	})
	s.chosen = s.chosen[:min(len(s.chosen), maxSeries)]

	earlier := s.counters
	if earlier == nil || len(earlier) > maxRemembered {
		s.counters = make(map[string]*seriesCounters)
	}
	for _, node := range s.chosen {
		s.counters[node.ID()] = cmp.Or(earlier[node.ID()], new(seriesCounters))
	}
}

// read adds what the prefix's node, which may be nil or a new one, has counted since the last time.
func (c *seriesCounters) read(node *prefix.Node[trafficStats]) {
	if node != c.node {
		c.node, c.seen = node, seriesCounters{}.seen
	}
	if node == nil {
		return
	}
	now := &node.Stats
	c.total.hits += now.hits - c.seen.hits
	c.total.misses += now.misses - c.seen.misses
	c.total.evicted += now.evicted - c.seen.evicted
	c.seen.hits, c.seen.misses, c.seen.evicted = now.hits, now.misses, now.evicted
}
