package shadow

import (
	"encoding/binary"
	"math/bits"
)

// Hash is a well-mixed hash of a key. It depends only on its arguments and on
// Options.Seed, so unlike other methods it may be called from any goroutine.
func (t *Table) Hash(db int, name []byte) uint64 {
	return t.hasher.sum(name) ^ scramble(uint64(db))
}

// HashOf is the Hash of an entry's database and name.
func (t *Table) HashOf(e Entry) uint64 { return t.Hash(t.DB(e), e.Name()) }

// indexHash is the hash under which the index files e. It depends on the
// database's identity rather than its number, so it survives a Swap.
func (t *Table) indexHash(e Entry) uint64 {
	return t.hasher.sum(e.Name()) ^ t.listOf(e).db.identity
}

// A hasher folds 16 bytes at a time through a wide multiplication, with a secret
// in both factors. The standard library's hash cannot be given a seed, which a
// simulation needs to be repeatable.
type hasher struct{ left, right, final uint64 }

func newHasher(seed uint64) hasher {
	left := scramble(seed + 1)
	right := scramble(left + 1)
	return hasher{left, right, scramble(right+1) | 1}
}

func (h *hasher) sum(p []byte) uint64 {
	le, n := binary.LittleEndian, len(p)
	state := h.right + uint64(n)*h.final
	var a, b uint64
	switch {
	case n > 16:
		a, b = le.Uint64(p[n-16:]), le.Uint64(p[n-8:])
		for ; len(p) > 16; p = p[16:] {
			state = fold(le.Uint64(p)^h.left, le.Uint64(p[8:])^state)
		}
	case n >= 8:
		a, b = le.Uint64(p), le.Uint64(p[n-8:])
	case n >= 4:
		a, b = uint64(le.Uint32(p)), uint64(le.Uint32(p[n-4:]))
	case n > 0:
		a = uint64(p[0]) | uint64(p[n/2])<<8 | uint64(p[n-1])<<16
	}
	hi, lo := bits.Mul64(a^h.left, b^state)
	return fold(hi^h.final, lo^h.right)
}

func fold(a, b uint64) uint64 {
	hi, lo := bits.Mul64(a, b)
	return hi ^ lo
}

// scramble is SplitMix64's finalizer, a bijection.
func scramble(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
