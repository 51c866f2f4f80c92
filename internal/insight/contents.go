package insight

import (
	"slices"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
	"example.com/ebb/shadow"
)

// A key gets a row of its own if it has minSingleBytes and is either a collection or a
// hundredth of all memory. At most maxSingles do in one list.
//
// Beneath a prefix it must also differ from its neighbours, as Sidekiq's queue:default
// does and user:17 does not: no id is in its name, and it is one of at most maxSingles
// of its type or holds a tenth of the prefix.
const (
	minSingleBytes = 1 << 10
	maxSingles     = 20
)

// contents is what a walk found under each prefix.
type contents struct {
	root *prefix.Node[prefixStats]
	// loners are the largest keys that may turn out to deserve a row.
	loners bigKeys
	// tree is nil once the counting has ended.
	tree *prefix.Tree[prefixStats]
}

// newContents begins a count. The prefixes of an earlier one, unless nil, are counted exactly.
func newContents(earlier *contents) *contents {
	tree := new(prefix.Tree[prefixStats])
	if earlier != nil {
		prefix.Plant(tree, earlier.root)
	}
	return &contents{root: tree.Root(), tree: tree}
}

func (c *contents) add(key *keyspace.Info) {
	path := c.tree.Add(key.Key, key.Size)
	for _, node := range path {
		node.Stats.addKey(key)
	}
	if len(key.Key) > maxNameBytes || key.SpilledBytes > 0 || !c.standsOut(key.Size, key.Type, key.WouldEvict) {
		return
	}
	home := homeOf(path)
	unusual := home != c.root && home.Stats.isUnusual(key.Size, key.Type) && prefix.IsWords(key.Key[len(home.ID()):])
	if home == c.root || unusual {
		c.loners.offer(key)
	}
}

// homeOf returns the node beneath which a key may get a row of its own: the last of its
// path that is not open and that it shares with other keys, or else the root.
func homeOf(path []*prefix.Node[prefixStats]) *prefix.Node[prefixStats] {
	for _, node := range slices.Backward(path) {
		if !node.Open() && node.Keys > 1 {
			return node
		}
	}
	return path[0]
}

// finish ends the counting, and keeps only what a report can show.
func (c *contents) finish() {
	c.root, c.tree = c.root.Folded(), nil
	c.loners.trim(0)
}

func (c *contents) standsOut(size int64, kind shadow.Type, wouldEvict bool) bool {
	if wouldEvict && kind > shadow.TypeString {
		return true // A queue matters however short it is.
	}
	return size >= minSingleBytes && (kind > shadow.TypeString || size*100 >= c.root.Bytes)
}

// isUnusual reports a key that differs from the others of a prefix.
func (t *prefixStats) isUnusual(size int64, kind shadow.Type) bool {
	return t.types[kind] <= maxSingles || size*10 >= t.bytes
}

// singles returns the largest of the wanted keys that deserve a row, by name.
func (c *contents) singles(wanted func(bigKey) bool) map[string]prefixStats {
	singles := make(map[string]prefixStats)
	for _, key := range c.loners.keys {
		stats, known := singles[key.name]
		joins := !known && len(singles) < maxSingles && c.standsOut(key.size, key.kind, key.wouldEvict) && wanted(key)
		if known || joins {
			stats.addKey(&keyspace.Info{
				Size: key.size, Type: key.kind, Deadline: int64(one(key.hasTTL)), Protected: key.protected, Use: key.use,
				WouldEvict: key.wouldEvict, Idle: time.Since(key.usedAt),
			})
			singles[key.name] = stats
		}
	}
	return singles
}
