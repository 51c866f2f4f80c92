package shadow

import (
	"math/rand/v2"
	"testing"
)

func TestBytesByIdleBoundsTheBytesOfEachAge(t *testing.T) {
	const keys, start = 3000, 1_700_000_000_000
	table, random, now := fill(t, keys), rand.New(rand.NewPCG(1, 1)), int64(start)
	for i := range keys {
		e := find(t, table, i)
		table.SetUsed(e, start-random.Int64N(10_000))
		table.SetSize(e, 1+random.Int64N(200))
	}
	for range 10_000 {
		now++
		e := find(t, table, random.IntN(keys))
		switch random.IntN(3) {
		case 0:
			table.SetUsed(e, now)
		case 1:
			table.SetSize(e, random.Int64N(200))
		default:
			table.SetGroup(e, Group(random.IntN(2)))
		}
	}
	for age := int64(0); age < 21_000; age += 500 {
		var exact, surely, possibly int64
		for i := range keys {
			if e := find(t, table, i); e.Idle(now) >= age {
				exact += e.Size()
			}
		}
		table.BytesByIdle(Selection{}, now, func(least, most, bytes int64) {
			if least >= age {
				surely += bytes
			}
			if most >= age {
				possibly += bytes
			}
		})
		if exact < surely || exact > possibly || possibly-surely > table.Totals().Bytes/16 {
			t.Errorf("%d bytes are idle for %d ms, and the table says %d to %d", exact, age, surely, possibly)
		}
	}
}
