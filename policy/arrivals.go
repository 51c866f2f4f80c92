package policy

import "example.com/ebb/shadow"

const (
	// maxOffered bounds the arrivals that are considered beside one sample.
	maxOffered = 64
	// A scope remembers one arrival for every keysPerArrival keys in the table.
	keysPerArrival = 4
)

// arrivals are a tier's new keys, oldest first, until they are old enough to be evicted.
// Many keys are never read again, and are best evicted long before sampling would find them.
type arrivals struct {
	queue []arrival
	head  int
}

// An arrival is where a key was put, and the low bits of the time.
type arrival struct {
	slot shadow.Slot
	at   uint32
}

// add notes a new key, and forgets the oldest once there are too many for a table of this many keys.
func (a *arrivals) add(e shadow.Entry, keys int, now int64) {
	if len(a.queue)-a.head > keys/keysPerArrival+maxOffered {
		a.head++
	}
	if a.head > len(a.queue)/2 {
		a.queue, a.head = a.queue[:copy(a.queue, a.queue[a.head:])], 0
	}
	a.queue = append(a.queue, arrival{e.Slot(), uint32(now)})
}

// next takes the oldest arrival, if it came at least leastIdle milliseconds ago.
func (a *arrivals) next(leastIdle, now int64) (shadow.Slot, bool) {
	if a.head == len(a.queue) || int64(uint32(now)-a.queue[a.head].at) < leastIdle {
		return 0, false
	}
	a.head++
	return a.queue[a.head-1].slot, true
}

// noteArrival tells a new key's scopes of it, if it is cache and they have had to evict.
func (en *Engine) noteArrival(e shadow.Entry, now int64) {
	g := en.table.Group(e)
	if !cacheClasses.has(classOf(g)) {
		return
	}
	note := func(sc *scope) {
		if sc.cache.pool != nil {
			sc.cache.arrivals.add(e, en.table.Len(), now)
		}
	}
	note(&en.scopes[0])
	if quota := quotaOf(g); quota != Overall {
		note(&en.scopes[quota+1])
	}
}

// sampleArrivals adds the arrivals that have become old enough to the latest sample.
func (en *Engine) sampleArrivals(t *tier, leastIdle, now int64) {
	for range maxOffered {
		slot, ok := t.arrivals.next(leastIdle, now)
		if !ok {
			return
		}
		if e, ok := en.eligible(t, slot); ok {
			en.sample = append(en.sample, e)
		}
	}
}
