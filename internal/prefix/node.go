package prefix

import (
	"cmp"
	"iter"
	"slices"
	"strings"
)

const (
	// MaxPrefixes bounds the prefixes directly beneath a node.
	MaxPrefixes = 256
	// manyKeys is how many keys show that a part is no mere id of one thing.
	manyKeys = 16
	// An id is a prefix, such as a tenant's, with manyKeys and one part in idShare of
	// its parent, or with fewKeys and one part in largeShare.
	fewKeys, idShare, largeShare = 4, 256, 16
	// Random ids agree in a few letters by chance, but manyKeys do not in this many.
	unlikelyBytes = 8
	// bytesPerKey lets a few large keys weigh as much as many small ones.
	bytesPerKey = 4 << 10
)

// A Node counts the keys that begin alike, those of its children included, with Stats of
// the caller's own.
type Node[S any] struct {
	// Keys and Bytes are what Add has counted, and Uses what Use has.
	Keys, Bytes, Uses int64
	Stats             S

	parent   *Node[S]
	children []*Node[S]
	// recent is the child that was found last, and is likely to be next.
	recent *Node[S]
	// id is the parent's id and the part.
	id string
	// more is the letters with which all names here go on after an open part.
	more string
	// rooms has an item for the words, the open parts and the ids among the children.
	rooms [3]room
	kind  Kind
	// firstBytes has the classes of the bytes that begin the ids of a merged node.
	firstBytes uint8
	// named is set by the first name, and goesOn by one that does not end with more.
	named, goesOn bool
	// late reports that keys went by before the node was made.
	late            bool
	pinned, belowID bool
}

// A room is the state of one kind of children. Each kind has its own, so that ids
// cannot crowd out words.
type room struct {
	// taken counts the children that were made at first sight.
	taken uint16
	// crowded is set once a part has been turned away or dropped.
	crowded bool
}

func (n *Node[S]) roomFor(kind Kind) *room {
	switch kind {
	case Word:
		return &n.rooms[0]
	case Phrase, Head:
		return &n.rooms[1]
	default:
		return &n.rooms[2]
	}
}

// ID tells a node from all others, and is the same in any tree. The root's is empty.
func (n *Node[S]) ID() string { return n.id }

// Name is the whole prefix: the ID, and after an open one the letters that all its names share.
func (n *Node[S]) Name() string { return n.id + n.more }

// Kind is that of the node's last part.
func (n *Node[S]) Kind() Kind { return n.kind }

// Open reports a prefix that goes on for as long as its names agree.
func (n *Node[S]) Open() bool { return n.kind == Phrase || n.kind == Head }

// HasID reports that one of the node's parts is an ID.
func (n *Node[S]) HasID() bool { return n.belowID }

// Parent is nil for the root.
func (n *Node[S]) Parent() *Node[S] { return n.parent }

// Crowded reports that the node has met more words than it has room for.
func (n *Node[S]) Crowded() bool { return n.roomFor(Word).crowded }

func (n *Node[S]) part() string { return n.id[len(n.parent.id):] }

func (n *Node[S]) weight() int64 { return n.Keys + n.Uses + n.Bytes/bytesPerKey }

// follow takes what comes after an open part in one name.
func (n *Node[S]) follow(rest []byte) {
	if n.named {
		shared := Common(n.more, rest)
		n.goesOn = n.goesOn || len(shared) < len(n.more)
		n.more = shared
	} else {
		n.more, n.named = string(rest[:countLetters(rest[:min(len(rest), maxPartBytes)])]), true
	}
	n.goesOn = n.goesOn || len(rest) > len(n.more)
}

// Children returns the nodes directly beneath this one, largest first.
func (n *Node[S]) Children() []*Node[S] {
	children := slices.Clone(n.children)
	slices.SortFunc(children, func(a, b *Node[S]) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(b.Uses, a.Uses), cmp.Compare(a.id, b.id))
	})
	return children
}

// All yields the nodes beneath this one at any depth, each before its children.
func (n *Node[S]) All() iter.Seq[*Node[S]] {
	return func(yield func(*Node[S]) bool) { n.visit(yield) }
}

func (n *Node[S]) visit(yield func(*Node[S]) bool) bool {
	for _, child := range n.children {
		if !yield(child) || !child.visit(yield) {
			return false
		}
	}
	return true
}

// Find returns the node with an ID, at or beneath this one, or nil.
func (n *Node[S]) Find(id string) *Node[S] {
	if n.id == id {
		return n
	}
	for _, child := range n.children {
		if !strings.HasPrefix(id, child.id) {
			continue
		}
		if found := child.Find(id); found != nil {
			return found
		}
	}
	return nil
}

// Within returns the topmost nodes beneath this one whose names all begin with a text.
func (n *Node[S]) Within(text string) (nodes []*Node[S]) {
	for _, child := range n.children {
		if strings.HasPrefix(child.Name(), text) {
			nodes = append(nodes, child)
		} else if strings.HasPrefix(text, child.id) {
			nodes = append(nodes, child.Within(text)...)
		}
	}
	return nodes
}

// Prefixes returns the largest of the children that their keys show to be prefixes, and
// not ids of single things. A word may have only one key so far.
func (n *Node[S]) Prefixes() []*Node[S] {
	var words, open int
	for _, child := range n.children {
		switch {
		case child.Keys == 0:
		case child.kind == Word:
			words++
		case child.Open():
			open++
		}
	}
	fewWords := !n.Crowded() && words <= MaxPrefixes
	fewOpen := !n.roomFor(Head).crowded && open <= smallRoom
	prefixes := slices.DeleteFunc(n.Children(), func(child *Node[S]) bool { return !child.isPrefix(fewWords, fewOpen) })
	return prefixes[:min(len(prefixes), MaxPrefixes)]
}

func (n *Node[S]) isPrefix(fewWords, fewOpen bool) bool {
	switch {
	case n.kind == Word && fewWords:
		return n.Keys > 0
	case n.kind == Word:
		fewButLarge := n.Keys > 1 && n.holds(4*MaxPrefixes)
		return n.Keys >= manyKeys || fewButLarge
	case n.Open():
		unlikely := len(n.Name())-len(n.parent.id) >= unlikelyBytes
		return n.Keys >= manyKeys && (fewOpen || unlikely || n.holds(2*largeShare))
	default:
		if n.Keys >= manyKeys && n.holds(idShare) {
			return true
		}
		return n.Keys >= fewKeys && n.holds(largeShare)
	}
}

// holds reports at least one part in so many of the parent's keys or bytes.
func (n *Node[S]) holds(parts int64) bool {
	ofKeys := n.Keys*parts >= n.parent.Keys
	ofBytes := n.Bytes > 0 && n.Bytes*parts >= n.parent.Bytes
	return ofKeys || ofBytes
}

// Folded returns a copy of the node that has only Prefixes beneath it. What the others
// counted stays in their parents.
func (n *Node[S]) Folded() *Node[S] { return n.copyUnder(nil, (*Node[S]).Prefixes) }

// Clone returns a copy of the node and all beneath it, which later counting leaves alone.
func (n *Node[S]) Clone() *Node[S] {
	return n.copyUnder(nil, func(n *Node[S]) []*Node[S] { return n.children })
}

func (n *Node[S]) copyUnder(parent *Node[S], choose func(*Node[S]) []*Node[S]) *Node[S] {
	copied := new(*n)
	copied.parent, copied.recent, copied.children = parent, nil, slices.Clone(choose(n))
	if len(copied.children) == MaxPrefixes && len(n.children) > MaxPrefixes {
		copied.roomFor(Word).crowded = true
	}
	for i, child := range copied.children {
		copied.children[i] = child.copyUnder(copied, choose)
	}
	return copied
}

// Exact reports that every node beneath this one has counted all of its keys. If not, a
// second count will, in a tree into which these nodes are planted.
func (n *Node[S]) Exact() bool {
	for node := range n.All() {
		if node.late {
			return false
		}
	}
	return true
}
