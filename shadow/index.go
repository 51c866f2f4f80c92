package shadow

import "example.com/ebb/internal/offheap"

const (
	// A segment that would outgrow maxBuckets splits in two. That bounds a pause
	// at the rehashing of some 9,000 keys.
	maxBuckets = 896

	// Loads are percentages of a segment's slots. Segments fill evenly, so each
	// gets its own limit within the spread, or all would grow in the same moment.
	rebuiltLoad  = 58
	growLoad     = 76
	growSpread   = 12
	shrinkLoad   = 25
	shrinkAtSize = 4 // buckets
)

// An index is an extendible hash table: a directory, by the top bits of a hash,
// of segments that are each resized alone.
type index struct {
	directory []*segment
	depth     uint8
	bytes     int64
	built     uint64 // segments so far
}

func (x *index) segment(hash uint64) *segment { return x.directory[hash>>1>>(63-x.depth)] }

func (x *index) reset() {
	for _, s := range x.directory {
		offheap.Free(s.buckets)
		s.buckets = nil
	}
	*x = index{}
	x.directory = []*segment{x.newSegment(0, 0)}
}

func bucketsFor(keys int) int { return keys*100/(bucketSlots*rebuiltLoad) + 1 }

func (x *index) newSegment(depth uint8, keys int) *segment {
	x.built++
	s := &segment{buckets: offheap.Make[bucket](bucketsFor(keys)), depth: depth}
	s.limit = len(s.buckets) * bucketSlots * (growLoad + int(scramble(x.built)%growSpread)) / 100
	x.bytes += offheap.Bytes(s.buckets)
	return s
}

// install points the directory at s for all hashes that begin as this one does.
func (x *index) install(s *segment, hash uint64) {
	if s.depth > x.depth {
		doubled := make([]*segment, 2*len(x.directory))
		for i := range doubled {
			doubled[i] = x.directory[i/2]
		}
		x.directory, x.depth = doubled, s.depth
	}
	span := 1 << (x.depth - s.depth)
	first := int(hash>>1>>(63-s.depth)) * span
	for i := range span {
		x.directory[first+i] = s
	}
}

func (t *Table) indexInsert(hash uint64, id recordID) {
	s := t.index.segment(hash)
	s.insert(hash, id)
	if s.count > s.limit {
		t.rebuild(s, hash)
	}
}

func (t *Table) indexDelete(hash uint64, id recordID) {
	s := t.index.segment(hash)
	s.delete(hash, id)
	// Taking the threshold from the limit spreads shrinking out as it does growth.
	if len(s.buckets) >= shrinkAtSize && s.count*growLoad < s.limit*shrinkLoad {
		t.rebuild(s, hash)
	}
}

// rebuild replaces the segment that holds hash by one of the right size, or two.
func (t *Table) rebuild(old *segment, hash uint64) {
	x := &t.index
	if bucketsFor(old.count) <= maxBuckets {
		x.install(x.newSegment(old.depth, old.count), hash)
	} else {
		x.install(x.newSegment(old.depth+1, old.count/2), hash)
		x.install(x.newSegment(old.depth+1, old.count/2), hash^1<<(63-old.depth))
	}
	var batch [4 * bucketSlots]recordID
	ids := batch[:0]
	for i := range old.buckets {
		for slot, tag := range old.buckets[i].tags {
			if tag != 0 {
				ids = append(ids, old.buckets[i].ids[slot])
			}
		}
		if len(ids) > len(batch)-bucketSlots || i == len(old.buckets)-1 {
			t.sink += t.store.warm(ids)
			for _, id := range ids {
				t.indexInsert(t.indexHash(t.store.entry(id)), id)
			}
			ids = ids[:0]
		}
	}
	x.bytes -= offheap.Bytes(old.buckets)
	offheap.Free(old.buckets)
}
