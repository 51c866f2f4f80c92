package insight

import (
	"bytes"
	"maps"
	"slices"
)

const (
	maxPrefixes = 256
	maxChildren = 32
	// maxPartBytes bounds one part of a prefix, with its separator.
	maxPartBytes = 48
	// idDigits is how many digits make a part an id rather than a word.
	idDigits = 4
	// otherSeparators are tried on a name that has no colon.
	otherSeparators = "/|#._-"

	// A full level drops its lighter half once it has turned away a 32nd as many
	// keys as it has seen, within these bounds.
	minPruneAfter, maxPruneAfter = 16, 1 << 18
	// standsOut is how many times heavier than any dropped part a part must be
	// to count as a prefix in a level that has overflowed.
	standsOut = 10
)

// A prefixNode counts the keys that begin alike. The root stands for all keys,
// its children for their first parts ("app:") and theirs for the second
// ("app:user:").
//
// Two things keep ids out. A part that looks like one is never given a node.
// Ids that look like words give themselves away by their number: their level
// overflows and keeps shedding its lightest nodes, and from then on only the
// nodes that stand well above those are believed.
type prefixNode struct {
	part string
	tally
	children map[string]*prefixNode
	// recent is the child that was found last, and is likely to be next.
	recent *prefixNode

	turnedAway uint64
	// dropped is the greatest weight of a child that was shed.
	dropped uint64
}

// A tally is what a walk, or the traffic, has shown about a prefix.
type tally struct {
	keys, bytes                  int64
	hits, misses                 uint64
	evicted, wouldEvict, expired uint64
	idleSeconds                  float64 // summed over evicted and wouldEvict
}

func (t *tally) add(other tally, sign int64) {
	t.keys += sign * other.keys
	t.bytes += sign * other.bytes
	t.hits += uint64(sign) * other.hits
	t.misses += uint64(sign) * other.misses
	t.evicted += uint64(sign) * other.evicted
	t.wouldEvict += uint64(sign) * other.wouldEvict
	t.expired += uint64(sign) * other.expired
	t.idleSeconds += float64(sign) * other.idleSeconds
}

func (t *tally) events() uint64 {
	return uint64(t.keys) + t.hits + t.misses + t.evicted + t.wouldEvict + t.expired
}

// weight lets a few large keys count as many small ones.
func (t *tally) weight() uint64 {
	const bytesPerKey = 16 << 10
	return t.events() + uint64(t.bytes)/bytesPerKey
}

// addKey counts a key that a walk has found.
func (n *prefixNode) addKey(key []byte, size int64) {
	for _, node := range n.path(key) {
		if node == nil {
			break
		}
		node.keys++
		node.bytes += size
	}
}

// path returns the nodes that count key, the root first; the others may be nil.
func (n *prefixNode) path(key []byte) [3]*prefixNode {
	path := [3]*prefixNode{n}
	end := firstSeparator(key) + 1
	if end == 0 {
		return path
	}
	if path[1] = n.child(key[:end], maxPrefixes); path[1] == nil {
		return path
	}
	rest := key[end:min(len(key), end+maxPartBytes)]
	if next := bytes.IndexByte(rest, key[end-1]); next >= 0 {
		path[2] = path[1].child(rest[:next+1], maxChildren)
	}
	return path
}

// firstSeparator ignores a separator that begins the name, as in "/a/b".
func firstSeparator(key []byte) int {
	if len(key) < 2 {
		return -1
	}
	head := key[1:min(len(key), maxPartBytes)]
	if at := bytes.IndexByte(head, ':'); at >= 0 {
		return at + 1
	}
	for at, c := range head {
		if byteClass[c] == separatorByte {
			return at + 1
		}
	}
	return -1
}

func (n *prefixNode) child(part []byte, limit int) *prefixNode {
	if n.recent != nil && n.recent.part == string(part) {
		return n.recent
	}
	if isDigit(part[0]) && looksLikeID(part) {
		return nil // The commonest ids are spared the look-up.
	}
	child := n.children[string(part)]
	if child == nil {
		if looksLikeID(part) || len(n.children) >= limit && !n.makeRoom() {
			return nil
		}
		if n.children == nil {
			n.children = make(map[string]*prefixNode)
		}
		child = &prefixNode{part: string(part)}
		n.children[child.part] = child
	}
	n.recent = child
	return child
}

// makeRoom sheds the lighter half of the children, if it is time to.
func (n *prefixNode) makeRoom() bool {
	if n.turnedAway++; n.turnedAway < min(max(n.events()/32, minPruneAfter), maxPruneAfter) {
		return false
	}
	weights := make([]uint64, 0, len(n.children))
	for _, child := range n.children {
		weights = append(weights, child.weight())
	}
	slices.Sort(weights)
	median := weights[len(weights)/2]
	maps.DeleteFunc(n.children, func(_ string, child *prefixNode) bool { return child.weight() <= median })
	n.turnedAway, n.dropped, n.recent = 0, max(n.dropped, median, 1), nil
	return true
}

// crowded reports whether the node has met more parts than it can hold.
func (n *prefixNode) crowded() bool { return n.dropped > 0 || n.turnedAway > 0 }

// believes reports whether a child is a prefix rather than one id of many.
func (n *prefixNode) believes(child *prefixNode) bool {
	return !n.crowded() || child.weight() >= standsOut*max(n.dropped, 1)
}

func (n *prefixNode) clone() *prefixNode {
	twin := &prefixNode{part: n.part, tally: n.tally, turnedAway: n.turnedAway, dropped: n.dropped}
	if n.children != nil {
		twin.children = make(map[string]*prefixNode, len(n.children))
	}
	for part, child := range n.children {
		twin.children[part] = child.clone()
	}
	return twin
}

// looksLikeID judges a part that ends in its separator: numbers, hashes, UUIDs,
// dates, addresses and binary are ids, while "v2:" and "tenant-17:" are not.
func looksLikeID(part []byte) bool {
	word, digits := part[:len(part)-1], 0
	for _, c := range word {
		switch byteClass[c] {
		case idByte:
			return true
		case digitByte:
			if digits++; digits == idDigits {
				return true
			}
		}
	}
	return digits > 0 && digits == len(word)
}

func isDigit(c byte) bool { return byteClass[c] == digitByte }

const (
	wordByte = iota
	digitByte
	separatorByte
	idByte
)

var byteClass = func() (class [256]uint8) {
	for c := range ' ' {
		class[c] = idByte
	}
	for c := '0'; c <= '9'; c++ {
		class[c] = digitByte
	}
	for _, c := range otherSeparators {
		class[c] = separatorByte
	}
	class['@'] = idByte
	return class
}()
