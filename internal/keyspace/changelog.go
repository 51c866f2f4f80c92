package keyspace

import "example.com/ebb/shadow"

// Redis runs commands one at a time, but ebb hears of them over several
// connections, and so not always in that order. Two commands on one key can have
// swapped only if they took different links and the one heard of second was sent
// before the other was answered. The change log remembers each key's last change
// for long enough to notice that, and the key is then probed to find out.
//
// It is a small table without chains, so a change is forgotten when a change to
// another key lands in its slot. A swap goes unnoticed only if that happens
// within the round trip of a command that did swap.

// changeLogSlots is far above the number of writes that are in flight at once.
const changeLogSlots = 1 << 15

// ownLink stands for ebb's own connection.
const ownLink = ^uint32(0)

// A span is when a command may have run, in Unix nanoseconds, and its link.
type span struct {
	link       uint32
	sent, done int64
}

type changeLog struct {
	slots [changeLogSlots]change
	// flushOrSwap is the last command that flushed or swapped databases.
	flushOrSwap span
	// sink takes the result of loads that are made only to warm the cache.
	sink uint32
}

// prefetch lets the cache misses of a batch of writes overlap.
func (cl *changeLog) prefetch(batch []shadow.HashedKey) {
	var sum uint32
	for _, p := range batch {
		sum += cl.slots[p.Hash%changeLogSlots].tag
	}
	cl.sink = sum
}

type change struct {
	tag, link uint32
	done      int64
}

// sharedLink marks a change that itself overlapped another. Either link may go
// on to report a command that ran before the other's.
const sharedLink = ownLink - 1

func (cl *changeLog) slot(hash uint64) (*change, uint32) {
	return &cl.slots[hash%changeLogSlots], uint32(hash >> 32)
}

// overlaps reports whether a command may have run before a change to its key
// that has already been applied.
func (cl *changeLog) overlaps(hash uint64, s span) bool {
	c, tag := cl.slot(hash)
	withKey := c.tag == tag && c.link != s.link && c.done >= s.sent
	withDatabase := cl.flushOrSwap.link != s.link && cl.flushOrSwap.done >= s.sent
	return withKey || withDatabase
}

// record notes a change, and reports what overlaps would have.
func (cl *changeLog) record(hash uint64, s span) bool {
	overlaps := cl.overlaps(hash, s)
	c, tag := cl.slot(hash)
	if overlaps {
		*c = change{tag, sharedLink, max(c.done, s.done)}
	} else {
		*c = change{tag, s.link, s.done}
	}
	return overlaps
}

// quietSince reports whether a key has certainly not been changed since a time.
func (cl *changeLog) quietSince(hash uint64, since int64) bool {
	c, _ := cl.slot(hash)
	return c.done < since && cl.flushOrSwap.done < since
}
