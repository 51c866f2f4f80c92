package insight

import (
	"encoding/binary"
	"math"

	"example.com/ebb/internal/keyspace"
)

const (
	// blockRecords is the unit in which a ring takes and frees memory.
	blockRecords = 1024
	// An old block whose names average over longNameBytes keeps cutNameBytes of each.
	longNameBytes, cutNameBytes = 128, 32
)

// Flags beside a packed record's cause.
const (
	newSourceFlag = 1 << (7 - iota)
	namedFlag
	cacheFlag
	spilledFlag
)

// A block is a run of records, packed into some 20 bytes each. Adding one
// leaves a copy of the block as it was.
type block struct {
	count  int
	packed []byte
	// names has the first nameLimit bytes of each name.
	names     []byte
	nameLimit int
	// sources has an entry for each run of records that share one.
	sources []source
	// The number, time and LRU age of a record are packed as steps from the one before.
	lastNumber         uint64
	lastAt, lastLRUAge int64
}

func (b *block) add(r *record) {
	head := byte(r.cause)
	if len(b.sources) == 0 || b.sources[len(b.sources)-1] != r.source {
		head, b.sources = head|newSourceFlag, append(b.sources, r.source)
	}
	if len(r.name) > 0 {
		head, b.names = head|namedFlag, append(b.names, r.name[:min(len(r.name), b.nameLimit)]...)
	}
	if r.isCache {
		head |= cacheFlag
	}
	if r.spilled {
		head |= spilledFlag
	}
	p := binary.LittleEndian.AppendUint64(append(b.packed, head), r.fingerprint)
	p = binary.LittleEndian.AppendUint32(p, math.Float32bits(r.idleSeconds))
	for _, n := range [...]int64{int64(r.number - b.lastNumber), r.at - b.lastAt, r.lruAgeMillis - b.lastLRUAge, r.size, int64(r.db), int64(r.length)} {
		p = binary.AppendVarint(p, n)
	}
	b.count, b.packed, b.lastNumber, b.lastAt = b.count+1, p, r.number, r.at
	b.lastLRUAge = r.lruAgeMillis
}

// oldestFirst yields the block's records.
func (b *block) oldestFirst(yield func(record) bool) {
	p, names, sources := b.packed, b.names, b.sources
	next := func() int64 {
		n, size := binary.Varint(p)
		p = p[size:]
		return n
	}
	var r record
	for range b.count {
		head := p[0]
		r.cause = keyspace.Cause(head &^ (newSourceFlag | namedFlag | cacheFlag | spilledFlag))
		r.isCache = head&cacheFlag != 0
		r.spilled = head&spilledFlag != 0
		r.fingerprint, p = binary.LittleEndian.Uint64(p[1:]), p[1+8:]
		r.idleSeconds, p = math.Float32frombits(binary.LittleEndian.Uint32(p)), p[4:]
		r.number += uint64(next())
		r.at += next()
		r.lruAgeMillis += next()
		r.size, r.db, r.length, r.name = next(), int32(next()), int32(next()), nil
		if head&newSourceFlag != 0 {
			r.source, sources = sources[0], sources[1:]
		}
		if head&namedFlag != 0 {
			kept := min(int(r.length), b.nameLimit)
			r.name, names = names[:kept], names[kept:]
		}
		if !yield(r) {
			return
		}
	}
}

// fit gives up most of a full block's spare room.
func (b *block) fit() {
	b.packed, b.names, b.sources = fitted(b.packed), fitted(b.names), fitted(b.sources)
}

// fitted leaves a little room, so that a block that takes s over seldom has to grow it.
func fitted[T byte | source](s []T) []T {
	const little = 16
	if cap(s) <= len(s)+len(s)/8+little {
		return s
	}
	return append(make([]T, 0, len(s)+len(s)/32), s...)
}

// shorten moves the beginnings of a block's names to an empty slice, and returns
// the one that held them.
func (b *block) shorten(short []byte) (long []byte) {
	if cap(short) != cutNameBytes*blockRecords {
		short = make([]byte, 0, cutNameBytes*blockRecords)
	}
	for r := range b.oldestFirst {
		short = append(short, r.name[:min(len(r.name), cutNameBytes)]...)
	}
	long, b.names, b.nameLimit = b.names, short, cutNameBytes
	return long
}
