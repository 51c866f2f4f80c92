package rebuild

import (
	"math"
	"slices"
	"strings"

	"example.com/ebb/internal/prefix"
)

// costs say what to assume of each key. They never change once made.
type costs struct {
	given    Given
	measured branch
	// unknown is for a prefix without a measurement. It is the mean of the others, each
	// counted once: a mean over misses would sink as the policy made the cheap ones miss.
	unknown float64
	// unprefixed is for keys without a prefix, or 0 if they have no measurement.
	unprefixed float64
}

// A branch is a node of a radix tree of prefixes. The policy asks for the cost of every
// key that it samples, and this is quicker than splitting the name.
type branch struct {
	// text is what the names here go on with, after the parent's.
	text string
	// cost is 0 unless a measured prefix ends here.
	cost float64
	// firsts has the first byte of each child's text.
	firsts   []byte
	children []branch
}

type pricedPrefix struct {
	id   string
	cost float64
}

func newCosts(given Given, nodes []*node) *costs {
	nodes = slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return !n.Stats.measured })
	// Halving for doubt takes no prefix below the lowest cost.
	cheapest := math.Inf(1)
	for _, n := range nodes {
		cheapest = min(cheapest, n.Stats.seconds)
	}
	c := &costs{given: given}
	sum, count := given.mean*float64(len(given.globs)), len(given.globs)
	var priced []pricedPrefix
	for _, n := range nodes {
		cost := max(n.Stats.cost(), cheapest, leastCost)
		// Many tenants are one kind of key, and must not dominate the mean.
		if !n.HasID() || !n.Parent().Stats.measured {
			sum, count = sum+cost, count+1
		}
		if n.ID() == "" {
			c.unprefixed = cost
		} else {
			priced = append(priced, pricedPrefix{n.ID(), cost})
		}
	}
	c.unknown = max(sum/float64(max(count, 1)), leastCost)
	slices.SortFunc(priced, func(a, b pricedPrefix) int { return strings.Compare(a.id, b.id) })
	c.measured.grow(priced, 0)
	return c
}

// grow takes sorted prefixes whose first bytes, up to depth, lead to the end of b.
func (b *branch) grow(priced []pricedPrefix, depth int) {
	for len(priced) > 0 {
		first := priced[0]
		if len(first.id) == depth {
			b.cost, priced = first.cost, priced[1:]
			continue
		}
		n := 1
		for n < len(priced) && priced[n].id[depth] == first.id[depth] {
			n++
		}
		shared := prefix.Common(first.id, priced[n-1].id)
		child := branch{text: shared[depth:]}
		child.grow(priced[:n], len(shared))
		b.firsts, b.children, priced = append(b.firsts, first.id[depth]), append(b.children, child), priced[n:]
	}
}

// longest is the cost of the longest measured prefix of a name, or 0.
func (b *branch) longest(name []byte) (cost float64) {
	for len(name) > 0 {
		i := slices.Index(b.firsts, name[0])
		if i < 0 {
			break
		}
		b = &b.children[i]
		if len(name) < len(b.text) || string(name[:len(b.text)]) != b.text {
			break
		}
		name = name[len(b.text):]
		if b.cost != 0 {
			cost = b.cost
		}
	}
	return cost
}

func (c *costs) of(name []byte) float64 {
	if seconds, ok := c.given.Seconds(name); ok {
		return max(seconds, leastCost)
	}
	if cost := c.measured.longest(name); cost != 0 {
		return cost
	}
	if c.unprefixed != 0 {
		parts := prefix.Split(name)
		if first := parts.Next().Kind; first == prefix.ID || first == prefix.Rest {
			return c.unprefixed
		}
	}
	return c.unknown
}
