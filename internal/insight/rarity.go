package insight

import (
	"github.com/cespare/xxhash/v2"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
)

const (
	rarityCounters = 2048
	// A kind is rare until its count passes the history's size divided by kindDivisor,
	// or that of all rare kinds under its parent passes it divided by parentDivisor.
	kindDivisor, parentDivisor = 16, 4
	// The counts are halved each time the history has turned over this often, so
	// that a flood which has ended is forgotten. A kind thus stays rare if it is
	// under about one removal in 256.
	halvingTurns = 8
)

// rarity tells rare removals from floods. It counts recent removals by their
// kind, which is their cause and prefix, in a fixed table. Kinds that share a
// counter are taken for one, so one in 2,048 is mistaken for each flood.
type rarity struct {
	size, seen uint64
	counts     [rarityCounters]uint32
}

// isRare counts a removal and judges it.
func (t *rarity) isRare(r *keyspace.Removal) bool {
	t.seen++
	if t.seen >= max(halvingTurns*t.size, rarityCounters) {
		t.seen = 0
		for i := range t.counts {
			t.counts[i] /= 2
		}
	}
	// Ids that look like words make a rare kind of every key. Counting what passes
	// once more, under its parent, shows those as the flood that they are.
	parent, own := leadingPrefixes(r.Key)
	return t.count(xxhash.Sum64(own)+uint64(r.Cause)) <= t.size/kindDivisor &&
		t.count(^xxhash.Sum64(parent)+uint64(r.Cause)) <= t.size/parentDivisor
}

// leadingPrefixes returns the prefixes of a name that its first word and its first two parts make, short of any id.
func leadingPrefixes(name []byte) (parent, own []byte) {
	parts := prefix.Split(name)
	first := parts.Next()
	if first.Kind == prefix.Head {
		return nil, name[:first.End]
	}
	if first.Kind != prefix.Word {
		return nil, nil
	}
	parent = name[:first.End]
	second := parts.Next()
	if second.Kind == prefix.ID && second.End-second.Start == len("1:") {
		second = parts.Next() // It may be a version, as in Django's "shop:1:".
	}
	if second.Kind == prefix.ID || second.Kind == prefix.Rest {
		return parent, parent
	}
	return parent, name[:second.End]
}

func (t *rarity) count(kind uint64) uint64 {
	t.counts[kind%rarityCounters]++
	return uint64(t.counts[kind%rarityCounters])
}
