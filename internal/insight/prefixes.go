package insight

import (
	"cmp"
	"encoding/base64"
	"maps"
	"slices"
	"sync"

	"example.com/ebb/internal/api"
	"example.com/ebb/internal/event"
)

// prefixTraffic counts reads and removals by prefix as they happen. What a
// prefix holds comes from the census instead.
type prefixTraffic struct {
	mu   sync.Mutex
	root prefixNode
}

func (p *prefixTraffic) accessed(batch []event.Access) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range batch {
		a := &batch[i]
		if !a.Read || a.Write {
			continue
		}
		misses := one(a.Miss)
		for _, node := range p.root.path(a.Key) {
			if node == nil {
				break
			}
			node.hits += 1 - misses
			node.misses += misses
		}
	}
}

func (p *prefixTraffic) removed(batch []event.Removal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range batch {
		r := &batch[i]
		var change tally
		switch r.Cause {
		case event.Evicted:
			change = tally{evicted: 1, idleSeconds: r.Idle.Seconds()}
		case event.WouldEvict:
			change = tally{wouldEvict: 1, idleSeconds: r.Idle.Seconds()}
		case event.Expired:
			change = tally{expired: 1}
		default:
			continue
		}
		for _, node := range p.root.path(r.Key) {
			if node != nil {
				node.add(change, +1)
			}
		}
	}
}

// report joins the traffic with stock, the tree of a census.
func (p *prefixTraffic) report(stock *prefixNode, limit int) api.Prefixes {
	p.mu.Lock()
	traffic := p.root.clone()
	p.mu.Unlock()

	prefixes, rest := joinChildren("", stock, traffic, limit)
	return api.Prefixes{Prefixes: prefixes, Other: rest.usage()}
}

// joinChildren reports the children of one prefix, largest first, and what is
// left of it without them.
func joinChildren(parent string, stock, traffic *prefixNode, limit int) ([]api.Prefix, tally) {
	type joined struct {
		part           string
		stock, traffic *prefixNode
		sum            tally
	}
	parts := make(map[string]*prefixNode)
	// Traffic cannot tell a prefix from a hot id, so among ids it has no say.
	if !stock.crowded() && !traffic.crowded() {
		maps.Copy(parts, traffic.children)
	}
	for part, child := range stock.children {
		if stock.believes(child) {
			parts[part] = child
		}
	}
	var children []joined
	for part := range parts {
		child := joined{part: part, stock: stock.childOrEmpty(part), traffic: traffic.childOrEmpty(part)}
		child.sum = child.stock.tally
		child.sum.add(child.traffic.tally, +1)
		children = append(children, child)
	}
	slices.SortFunc(children, func(a, b joined) int {
		return cmp.Or(cmp.Compare(b.sum.bytes, a.sum.bytes), cmp.Compare(b.sum.events(), a.sum.events()), cmp.Compare(a.part, b.part))
	})

	rest := stock.tally
	rest.add(traffic.tally, +1)
	prefixes := make([]api.Prefix, min(len(children), limit))
	for i := range prefixes {
		child, name := children[i], parent+children[i].part
		prefixes[i] = api.Prefix{Prefix: api.Escape(name), Base64: base64.StdEncoding.EncodeToString([]byte(name)), Usage: child.sum.usage()}
		prefixes[i].Children, _ = joinChildren(name, child.stock, child.traffic, limit)
		rest.add(child.sum, -1)
	}
	return prefixes, rest
}

func (n *prefixNode) childOrEmpty(part string) *prefixNode {
	if child := n.children[part]; child != nil {
		return child
	}
	return new(prefixNode)
}

func (t *tally) usage() api.Usage {
	usage := api.Usage{
		Keys: t.keys, Bytes: t.bytes, Hits: t.hits, Misses: t.misses,
		EvictedKeys: t.evicted, WouldEvictKeys: t.wouldEvict, ExpiredKeys: t.expired,
	}
	if reads := t.hits + t.misses; reads > 0 {
		usage.HitRatio = new(float64(t.hits) / float64(reads))
	}
	if victims := t.evicted + t.wouldEvict; victims > 0 {
		usage.EvictedIdleSeconds = new(max(t.idleSeconds, 0) / float64(victims))
	}
	return usage
}
