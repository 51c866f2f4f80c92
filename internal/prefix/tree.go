package prefix

import (
	"cmp"
	"math"
	"slices"
)

// A node makes its first children of each kind at first sight. Once it is crowded, a part
// gets one only by recurring, which a small table of votes finds out. So a heavy tenant is
// found among a million light ones, in any order, and a flood of ids allocates nothing.
// When the whole tree is full, its lighter half is dropped.
//
// A node that was made late, or dropped and made again, counts too little. Its parent
// has what it lacks.

const (
	defaultLimit = 4096
	// smallRoom is how many children of a kind a node with few of the keys makes at first sight.
	smallRoom = 32
	// idRoom is that number for ids and open parts, beneath a node with many of the keys.
	idRoom = 64
	// A part needs votes for one in voteShare of its parent's weight, within these bounds.
	voteShare, leastVotes, mostVotes = 1024, 8, 4096
	voteSlots                        = 4096
	// A word among few weighs sureFactor times as much as a part that may be an id.
	sureFactor = 64
	// anyID begins the part of a merged node. No word has such a byte.
	anyID = '\x00'
)

// A Tree counts names by their prefixes. The zero Tree is ready for use, by one goroutine
// at a time. It must not be copied once used.
type Tree[S any] struct {
	// Limit bounds the nodes, give or take those of one name. Zero means 4,096.
	Limit int
	// MergeIDs gives all ids in one place one node, so that user:17:cart and user:18:cart
	// count together. Such a tree's nodes are known by their Glob, and not by name.
	MergeIDs bool

	root  Node[S]
	nodes map[edge[S]]*Node[S]
	votes *[voteSlots]vote
	// dropped is the greatest weight of a node that the last pruning dropped.
	dropped int64
	path    []*Node[S]
}

type edge[S any] struct {
	parent *Node[S]
	part   string
}

// A vote is the lead of one part over the others that share its slot.
type vote struct {
	tag  uint32
	lead int32
}

// Root stands for all keys.
func (t *Tree[S]) Root() *Node[S] { return &t.root }

// Len is the number of nodes beneath the root.
func (t *Tree[S]) Len() int { return len(t.nodes) }

func (t *Tree[S]) limit() int { return cmp.Or(t.Limit, defaultLimit) }

// Add counts a key of the given size. It returns the nodes that count it, the root first,
// in a slice that is good until the next call. It keeps no reference to name.
func (t *Tree[S]) Add(name []byte, size int64) []*Node[S] {
	path := t.descend(name, 1+size/bytesPerKey)
	for _, node := range path {
		node.Keys++
		node.Bytes += size
	}
	return path
}

// Use is Add for events, such as reads, that may name the same key many times.
func (t *Tree[S]) Use(name []byte, times int64) []*Node[S] {
	path := t.descend(name, times)
	for _, node := range path {
		node.Uses += times
	}
	return path
}

// Path is Add that counts nothing, and makes no node.
func (t *Tree[S]) Path(name []byte) []*Node[S] { return t.descend(name, 0) }

func (t *Tree[S]) descend(name []byte, weight int64) []*Node[S] {
	if len(t.nodes) >= t.limit() {
		t.prune()
	}
	node, parts := &t.root, Split(name)
	t.path = append(t.path[:0], node)
	for node != nil {
		node = t.step(node, name, &parts, weight)
		if node != nil {
			t.path = append(t.path, node)
		}
	}
	return t.path
}

// step returns the node for a name's next part, or nil.
func (t *Tree[S]) step(parent *Node[S], name []byte, parts *Splitter, weight int64) *Node[S] {
	if recent := parent.recent; recent != nil && !parts.inID {
		word, rest := recent.part(), parts.name[parts.at:]
		if len(rest) >= len(word) && string(rest[:len(word)]) == word {
			parts.take(Word, len(word))
			return recent
		}
	}
	part := parts.Next()
	isID := part.Kind == ID || part.Kind == Rest
	if part.Kind == Rest && !t.MergeIDs {
		return nil
	}
	if isID && t.MergeIDs {
		return t.merged(parent, name, part)
	}
	child := t.child(parent, name, part, weight)
	switch {
	case child == nil && t.MergeIDs:
		if part.Kind == Head {
			id := parts.Next()
			part.End, part.Kind = id.End, id.Kind
		}
		return t.merged(parent, name, part)
	case child == nil:
	case child.Open():
		child.follow(name[part.End:])
	case part.Kind == Word && name[part.End-1] == ':':
		parent.recent = child // Only such a part is one whatever follows it.
	}
	return child
}

// child returns the node of a part, which it makes if there is room or the part has the votes.
func (t *Tree[S]) child(parent *Node[S], name []byte, part Part, weight int64) *Node[S] {
	text := name[part.Start:part.End]
	if child := t.nodes[edge[S]{parent, string(text)}]; child != nil || weight == 0 {
		return child
	}
	room := parent.roomFor(part.Kind)
	if !room.crowded && int(room.taken) < t.roomBeneath(parent, part.Kind) {
		room.taken++
		return t.make(parent, string(text), part.Kind)
	}
	room.crowded = true
	needed := min(max(parent.weight()/voteShare, t.dropped, leastVotes), mostVotes)
	if !t.elect(name[:part.End], min(weight, mostVotes), needed) {
		return nil
	}
	child := t.make(parent, string(text), part.Kind)
	child.late = true
	return child
}

func (t *Tree[S]) roomBeneath(parent *Node[S], kind Kind) int {
	switch {
	case kind == ID && parent.belowID:
		return fewKeys
	case parent.weight() < t.root.weight()/smallRoom:
		return smallRoom
	case kind != Word:
		return min(idRoom, t.limit()/16)
	case parent == &t.root:
		return t.limit() / 4
	default:
		return t.limit() / 8
	}
}

// elect casts votes for a prefix, as in Boyer and Moore's majority vote, and reports
// whether it now leads its slot by enough.
func (t *Tree[S]) elect(prefix []byte, votes, needed int64) bool {
	if t.votes == nil {
		t.votes = new([voteSlots]vote)
	}
	hash := uint64(noShape)
	for _, c := range prefix {
		hash = mix(hash, c)
	}
	slot, tag := &t.votes[(hash^hash>>24)%voteSlots], uint32(hash>>32)
	if slot.tag == tag {
		slot.lead += int32(votes)
	} else {
		slot.lead -= int32(votes)
	}
	if slot.lead < 0 {
		slot.tag, slot.lead = tag, -slot.lead
	}
	if slot.tag != tag || int64(slot.lead) < needed {
		return false
	}
	*slot = vote{}
	return true
}

// merged returns the node for all ids in one place that end in the same separator.
func (t *Tree[S]) merged(parent *Node[S], name []byte, part Part) *Node[S] {
	if part.Kind == Rest && (part.Start == part.End || parent.kind == Head) {
		return nil
	}
	text, kind := []byte{anyID, name[part.End-1]}, ID
	if part.Kind == Rest {
		text, kind = text[:1], Rest
	}
	child := t.nodes[edge[S]{parent, string(text)}]
	if child == nil {
		child = t.make(parent, string(text), kind)
	}
	child.firstBytes |= cmp.Or(byteClass[name[part.Start]], otherLetter)
	return child
}

func (t *Tree[S]) make(parent *Node[S], part string, kind Kind) *Node[S] {
	if t.nodes == nil {
		t.nodes = map[edge[S]]*Node[S]{}
	}
	child := &Node[S]{parent: parent, id: parent.id + part, kind: kind, belowID: parent.belowID || kind == ID}
	parent.children = append(parent.children, child)
	t.nodes[edge[S]{parent, child.part()}] = child
	return child
}

// prune drops at least half of the nodes, those that matter least.
func (t *Tree[S]) prune() {
	worths := make([]int64, 0, len(t.nodes))
	var note func(n *Node[S], sure bool)
	note = func(n *Node[S], sure bool) {
		for _, child := range n.children {
			worth, childSure := child.worth(sure)
			worths = append(worths, worth)
			note(child, childSure)
		}
	}
	note(&t.root, true)
	slices.Sort(worths)
	t.dropped = 0
	t.dropUpTo(&t.root, true, worths[(len(worths)-1)/2])
}

// worth is never more than the parent's. sure reports that no part so far may be an id.
func (n *Node[S]) worth(parentSure bool) (worth int64, sure bool) {
	sure = parentSure && n.kind == Word && !n.parent.Crowded()
	switch {
	case n.pinned:
		return math.MaxInt64, sure
	case sure:
		return n.weight() * sureFactor, sure
	default:
		return n.weight(), sure
	}
}

func (t *Tree[S]) dropUpTo(n *Node[S], sure bool, most int64) {
	rooms := Node[S]{rooms: n.rooms} // They must not change while the children are judged.
	n.children = slices.DeleteFunc(n.children, func(child *Node[S]) bool {
		worth, childSure := child.worth(sure)
		if worth > most {
			t.dropUpTo(child, childSure, most)
			return false
		}
		rooms.roomFor(child.kind).crowded = true
		t.dropped = max(t.dropped, child.weight())
		delete(t.nodes, edge[S]{n, child.part()})
		for below := range child.All() {
			delete(t.nodes, edge[S]{below.parent, below.part()})
		}
		return true
	})
	n.rooms, n.recent = rooms.rooms, nil
}

// Pin keeps nodes from being dropped, in place of those that were pinned before. It takes
// them in order, for as long as they and their parents fill under half of the tree.
func (t *Tree[S]) Pin(nodes []*Node[S]) {
	for node := range t.root.All() {
		node.pinned = false
	}
	left := t.limit() / 2
	for _, node := range nodes {
		unpinned := 0
		for n := node; n.parent != nil && !n.pinned; n = n.parent {
			unpinned++
		}
		left -= unpinned
		if left < 0 {
			return
		}
		for n := node; n.parent != nil; n = n.parent {
			n.pinned = true
		}
	}
}

// Plant gives a tree the nodes beneath another's root, and pins them, so that it counts
// their keys from now on however crowded it is. The shallowest come first if not all fit.
func Plant[S, Other any](t *Tree[S], root *Node[Other]) {
	type pair struct {
		from *Node[Other]
		to   *Node[S]
	}
	var planted []*Node[S]
	for queue := []pair{{root, &t.root}}; len(queue) > 0; queue = queue[1:] {
		parent := queue[0]
		for _, from := range parent.from.children {
			if len(planted) == t.limit()/2 {
				break
			}
			to := t.nodes[edge[S]{parent.to, from.part()}]
			if to == nil {
				to = t.make(parent.to, from.part(), from.kind)
			}
			planted, queue = append(planted, to), append(queue, pair{from, to})
		}
	}
	t.Pin(planted)
	if len(t.nodes) >= t.limit() {
		t.prune()
	}
}
