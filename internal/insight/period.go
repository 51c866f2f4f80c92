package insight

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/ebb/internal/admin/api"
)

const (
	// keysPerPeriod bounds the keys that are remembered of a period.
	keysPerPeriod = 160
	// clientsShown bounds the clients that are reported for a key.
	clientsShown = 10
	// A period's busiest keys have periodNameBytes for their names. The rest keep
	// shortNameBytes each.
	periodNameBytes, shortNameBytes = 24 << 10, 64
)

// A period is the traffic of a stretch of time. It never changes once made, so
// it is read without a lock.
type period struct {
	start, end time.Time
	total      api.Traffic
	keys       []keyCount
}

type keyCount struct {
	hash       uint64
	name       string
	length, db int32
	traffic    api.Traffic
	clients    []clientCount
	otherReads uint64
}

// keptLength is how much of a name a period keeps, given what busier keys' names take.
func keptLength(length, taken int) int {
	if taken+length > periodNameBytes {
		return min(length, shortNameBytes)
	}
	return length
}

// snapshot copies what the sketch has counted, packed into a few allocations.
func snapshot(s *sketch, start, end time.Time) *period {
	p := &period{start: start, end: end, total: s.total}
	if s.total.Ops == 0 {
		return p
	}
	slots := s.busiest()
	var nameBytes, clientCounts int
	for _, slot := range slots {
		nameBytes += keptLength(len(slot.name), nameBytes)
		clientCounts += len(slot.countedClients())
	}
	var names strings.Builder
	names.Grow(nameBytes)
	clients := make([]clientCount, 0, clientCounts)
	p.keys = make([]keyCount, len(slots))
	for i, slot := range slots {
		firstByte, firstClient := names.Len(), len(clients)
		names.Write(slot.name[:keptLength(len(slot.name), firstByte)])
		clients = append(clients, slot.countedClients()...)
		p.keys[i] = keyCount{slot.hash, names.String()[firstByte:], slot.length, slot.db, slot.traffic, clients[firstClient:], slot.otherReads}
	}
	return p
}

func (s *slot) countedClients() []clientCount {
	n := 0
	for n < len(s.clients) && s.clients[n].ops > 0 {
		n++
	}
	return s.clients[:n]
}

// A merger keeps its working space from one merge to the next, so that a
// dashboard left open does not keep the garbage collector busy.
type merger struct {
	sum   period
	index map[uint64]int32
}

var mergers = sync.Pool{New: func() any { return &merger{index: make(map[uint64]int32)} }}

// merge adds up consecutive periods, of which there must be at least one. The
// sum lasts until release is called. It has no clients; findClients finds those
// of the few keys that need them.
func merge(periods []*period) (sum *period, release func()) {
	m := mergers.Get().(*merger)
	m.sum = period{start: periods[0].start, end: periods[len(periods)-1].end, keys: m.sum.keys[:0]}
	sum, index := &m.sum, m.index
	for _, p := range periods {
		sum.total.Add(p.total)
		for _, key := range p.keys {
			if at, ok := index[key.hash]; ok {
				sum.keys[at].otherReads += key.otherReads
				sum.keys[at].traffic.Add(key.traffic)
				if len(key.name) > len(sum.keys[at].name) {
					sum.keys[at].name = key.name
				}
				continue
			}
			index[key.hash] = int32(len(sum.keys))
			key.clients = nil
			sum.keys = append(sum.keys, key)
		}
	}
	return sum, func() {
		clear(m.index)
		clear(m.sum.keys)
		mergers.Put(m)
	}
}

// findClients gives each of keys its busiest clients in periods, at most limit.
func findClients(keys []keyCount, periods []*period, limit int) {
	index := make(map[uint64]*keyCount, len(keys))
	for i := range keys {
		index[keys[i].hash] = &keys[i]
	}
	for _, p := range periods {
		for i := range p.keys {
			if key := index[p.keys[i].hash]; key != nil {
				key.addClients(p.keys[i].clients)
			}
		}
	}
	for _, key := range index {
		slices.SortStableFunc(key.clients, func(a, b clientCount) int { return cmp.Compare(b.ops, a.ops) })
		key.clients = slices.Clone(key.clients[:min(len(key.clients), limit)])
	}
}

func (k *keyCount) addClients(counts []clientCount) {
	for _, count := range counts {
		if at := slices.IndexFunc(k.clients, func(c clientCount) bool { return c.application == count.application }); at >= 0 {
			k.clients[at].add(count)
		} else {
			k.clients = append(k.clients, count)
		}
	}
}

// compact merges periods into one that is no larger than any other.
func compact(periods []*period) *period {
	all, release := merge(periods)
	defer release()
	sum, unitWeights := new(*all), unitWeightsOf(all.total)
	slices.SortFunc(sum.keys, func(a, b keyCount) int { return cmp.Compare(unitWeights.of(b.traffic), unitWeights.of(a.traffic)) })
	sum.keys = slices.Clone(sum.keys[:min(len(sum.keys), keysPerPeriod)])
	nameBytes := 0
	for i := range sum.keys {
		k := &sum.keys[i]
		k.name = strings.Clone(k.name[:keptLength(len(k.name), nameBytes)]) // Let go of the names packed with it.
		nameBytes += len(k.name)
	}
	findClients(sum.keys, periods, clientsPerKey)
	return sum
}

func (p *period) seconds() float64 { return p.end.Sub(p.start).Seconds() }

// describe reports one of the period's keys.
func (p *period) describe(k *keyCount, by api.Ordering) api.HotKey {
	hot := api.HotKey{
		Key:          api.NewKey(int(k.db), k.name, int(k.length)),
		Traffic:      k.traffic,
		OpsPerSecond: float64(k.traffic.Ops) / max(p.seconds(), 1),
		Share:        float64(k.traffic.Measure(by)) / float64(p.total.Measure(by)),
		Clients:      []api.ClientShare{},
	}
	for _, count := range k.clients {
		if count.client != nil {
			share := float64(count.ops) / float64(k.traffic.Ops)
			hot.Clients = append(hot.Clients, api.ClientShare{Client: describeClient(count.client), Share: share, Pooled: count.pooled})
		}
	}
	return hot
}
