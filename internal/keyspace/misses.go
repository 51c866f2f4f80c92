package keyspace

// missSlots is about how many of the latest misses are remembered.
const missSlots = 8192

// recentMisses remembers the keys that reads have lately found absent. If such a key
// turns up, a client has created it since by a write that ebb could not see: a script
// that does not declare it, or a command sent around ebb. It then enters the policy as
// a new key, and keeps the history that it had before it was evicted.
type recentMisses [missSlots]uint32

// missTag is the part of a hash that its slot does not show. It is never zero.
func missTag(hash uint64) uint32 { return uint32(hash>>32) | 1 }

func (m *recentMisses) add(hash uint64) { m[hash%missSlots] = missTag(hash) }

// take reports whether a key was missed, and forgets it.
func (m *recentMisses) take(hash uint64) bool {
	slot := &m[hash%missSlots]
	if *slot != missTag(hash) {
		return false
	}
	*slot = 0
	return true
}
