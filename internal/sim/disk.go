package sim

import (
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// A simulated disk is a ring with no bytes in it. A key's note has the place of its record,
// counted from the first byte ever written, and the cost of its value.

const (
	// StubBytes is about what Redis spends on a stub beside its name.
	StubBytes = 130
	// DefaultDiskBudgets is the size of a disk, in budgets, unless spill-size gives one.
	DefaultDiskBudgets = 10

	// These are as in production. A disk of earlyBudgets lets keys go before LRU would take them.
	earlyBudgets = 4
	// A ring loses one of ringFiles at a time, and takes no value that is larger than a file or than maxSpillBytes.
	ringFiles, leastFileBytes, maxSpillBytes = 32, 1 << 20, 8 << 20

	// unspillable is the place of a key that the disk does not take. Records begin at firstPlace.
	unspillable, firstPlace = 1, 2
)

// Disk describes where a Cache spills its victims. The zero Disk spills none.
type Disk struct {
	Bytes int64
	// Covers names the keys that may be spilled. Nil names all.
	Covers func(db int, name []byte) bool
	// NameBytes, unless nil, is the length that a name stands for.
	NameBytes func(name []byte) int64
}

// DiskCounts say what a Cache has done with its disk.
type DiskCounts struct {
	// Reads counts the hits that came from the disk.
	Reads int64 `json:"reads"`
	// Spilled counts the victims that went there, and WrittenBytes those of their bytes that were not there yet.
	Spilled      int64 `json:"spilled_keys"`
	WrittenBytes int64 `json:"written_bytes"`
}

type disk struct {
	Disk
	// The ring has the records from oldest up to next.
	oldest, next uint64
	counts       DiskCounts
}

// DiskCounts returns the counts so far.
func (c *Cache) DiskCounts() DiskCounts { return c.disk.counts }

// Stubs is how many keys are spilled.
func (c *Cache) Stubs() int64 { return int64(c.engine.Stubs().Keys) }

// ResizeDisk changes the size of the disk.
func (c *Cache) ResizeDisk(bytes int64) {
	c.disk.Bytes = bytes
	if c.disk.next == 0 {
		c.disk.oldest, c.disk.next = firstPlace, firstPlace
	}
	c.offerDisk()
	c.trimRing()
}

// ThinDisk closes the gaps in the ring once Forget has left only a share of the keys,
// chosen at random. Without it a ring that shrinks by that share would lose records early.
func (c *Cache) ThinDisk(share float64) {
	d := &c.disk
	thinned := func(place uint64) uint64 { return d.next - uint64(share*float64(d.next-place)) }
	c.walk(func(e shadow.Entry) {
		if note := c.table.Note(e); note.Place >= d.oldest {
			note.Place = thinned(note.Place)
			c.table.SetNote(e, note)
		}
	})
	d.oldest = thinned(d.oldest)
}

// offerDisk tells the policy whether the disk keeps a key for longer than memory would.
func (c *Cache) offerDisk() {
	if c.disk.Bytes > 0 && c.disk.Bytes/earlyBudgets >= c.budget {
		c.engine.SetSpillTest(c.spills)
	} else {
		c.engine.SetSpillTest(nil)
	}
}

// spills reports whether a key would be spilled if it were a victim.
func (c *Cache) spills(e shadow.Entry) bool {
	if e.Spilled() || e.Size() > c.disk.largest() || e.Size()-c.disk.nameBytes(e) < policy.MinSpillBytes {
		return false
	}
	if c.table.Note(e).Place == unspillable {
		return false
	}
	return c.disk.Covers == nil || c.disk.Covers(c.table.DB(e), e.Name())
}

func (d *disk) largest() int64 {
	return min(max(d.Bytes/ringFiles, leastFileBytes), maxSpillBytes, d.Bytes)
}

func (d *disk) nameBytes(e shadow.Entry) int64 {
	if d.NameBytes != nil {
		return d.NameBytes(e.Name())
	}
	return int64(len(e.Name()))
}

// spill leaves a stub for a victim, whose value is written unless it is in the newer half of the ring.
func (c *Cache) spill(e shadow.Entry) {
	d := &c.disk
	place := c.table.Note(e).Place
	d.counts.Spilled++
	if place < d.oldest || d.next-place > uint64(d.Bytes/2) {
		place = d.next
		d.next += uint64(e.Size())
		d.counts.WrittenBytes += e.Size()
	}
	c.table.SetNote(e, shadow.Note{Place: place, Digest: uint64(e.Size())})
	c.engine.SetSpilled(e, true)
	c.table.SetSize(e, StubBytes+d.nameBytes(e))
	c.trimRing()
}

// trimRing drops the oldest files of a ring that is too full, and evicts their stubs.
func (c *Cache) trimRing() {
	d := &c.disk
	if d.next-d.oldest <= uint64(d.Bytes) {
		return
	}
	d.oldest = d.next - uint64(d.Bytes-d.Bytes/ringFiles)
	c.walk(func(e shadow.Entry) {
		if e.Spilled() && c.table.Note(e).Place < d.oldest {
			c.engine.Evict(e, c.clock)
			c.counts.Evicted++
		}
	})
}

// restore puts the value of a stub back. The caller must then evict.
func (c *Cache) restore(e shadow.Entry) {
	c.table.SetSize(e, c.costOf(e))
	c.engine.SetSpilled(e, false)
}

// costOf is what a key takes when its value is in memory.
func (c *Cache) costOf(e shadow.Entry) int64 {
	if e.Spilled() {
		return int64(c.table.Note(e).Digest)
	}
	return e.Size()
}

// outdateRecord is for a key whose value a write has changed.
func (c *Cache) outdateRecord(e shadow.Entry, change Change, spillable bool) {
	if e.Spilled() {
		c.restore(e)
	}
	if change == Update && c.table.Note(e).Place == unspillable {
		return
	}
	if spillable {
		c.table.SetNote(e, shadow.Note{})
	} else {
		c.table.SetNote(e, shadow.Note{Place: unspillable})
	}
}
