package store

import (
	"math/rand/v2"
	"testing"
)

func TestRefKeepsItsPartsForEverySize(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	check := func(room int64) {
		id, offset := max(random.Uint32(), 1), random.Int64N(maxSegmentBytes/recordAlign)*recordAlign
		ref := makeRef(id, offset, room)
		if ref < 1<<32 || ref.segment() != id || ref.offset() != offset {
			t.Fatalf("segment %x, offset %d and room %d gave %x", id, offset, room, ref)
		}
		if got := ref.Room(); got < room || got > max(room+room/32, 33) {
			t.Fatalf("a room of %d became %d", room, got)
		}
	}
	for room := range int64(1 << 16) {
		check(room)
	}
	// Beyond that, Room changes only at multiples of 1 KiB.
	for room := int64(1 << 16); room <= maxRecordBytes; room += 1 << 10 {
		check(room - 1)
		check(room)
		check(room + 1)
	}
}
