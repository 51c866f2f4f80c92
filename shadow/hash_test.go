package shadow

import (
	"math/rand/v2"
	"testing"
)

func TestEveryBitOfANameReachesEveryBitOfItsHash(t *testing.T) {
	const trials = 200
	table, random := newTable(t, Options{}), rand.NewChaCha8([32]byte{})
	for _, length := range []int{2, 3, 4, 7, 8, 16, 17, 33} {
		name := make([]byte, length)
		for bit := range 8 * length {
			var flips [64]int
			for range trials {
				_, _ = random.Read(name)
				before := table.Hash(0, name)
				name[bit/8] ^= 1 << (bit % 8)
				changed := before ^ table.Hash(0, name)
				for i := range flips {
					flips[i] += int(changed >> i & 1)
				}
			}
			for i, n := range flips {
				if n < trials/4 || n > trials*3/4 {
					t.Fatalf("bit %d of %d bytes flipped bit %d in %d trials of %d", bit, length, i, n, trials)
				}
			}
		}
	}
}

func TestHashDependsOnSeedDatabaseAndLength(t *testing.T) {
	seen := map[uint64]bool{}
	for seed := range uint64(4) {
		table := newTable(t, Options{Seed: seed})
		for db := range 16 {
			for length := range 64 {
				seen[table.Hash(db, make([]byte, length))] = true
			}
		}
	}
	equal(t, "distinct hashes", len(seen), 4*16*64)
}
