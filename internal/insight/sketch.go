package insight

import (
	"cmp"
	"slices"

	"example.com/ebb/internal/admin/api"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/proxy"
)

const (
	sketchSets = 512
	sketchWays = 4
	// maxNameBytes is how much of a key's name is kept anywhere in this package.
	maxNameBytes = 1024

	// weightKept and scoreKept are the parts of a key's weight and score that
	// outlast a period. Weight decays fast, so that past traffic never bars a new
	// key; score decays slowly, so that steady keys win ties with passing ones.
	weightKept = 1.0 / 8
	scoreKept  = 0.9
	// reweighEvery is the number of accesses between updates of the unit weights.
	reweighEvery = 1024
)

// A sketch counts the accesses of the busiest keys in the current period.
//
// It is a set-associative cache of counters with randomized admission (Ben
// Basat, Einziger, Friedman and Kassner, INFOCOM 2017). A key that has a slot is
// counted exactly. Another takes the lightest slot of its set with probability
// w/(lightest+w), where w is the weight of its access, so a hot key gets in
// within a few accesses while a cold one seldom costs more than a look at the
// 16 KiB index. Counts start at admission and so are never too high, which is
// why evenly spread traffic cannot raise an alert.
//
// One sketch serves every ordering, because an access weighs its share of the
// reads, of the writes, of the misses and of the bytes.
type sketch struct {
	sets   [sketchSets]sketchSet
	slots  [sketchSets * sketchWays]slot
	random uint64

	applications applicationCache

	total, previous api.Traffic
	unitWeights     unitWeights
}

type sketchSet struct {
	tags    [sketchWays]uint32
	weights [sketchWays]float32
}

type slot struct {
	hash    uint64
	traffic api.Traffic
	clients [clientsPerKey]clientCount
	name    []byte
	length  int32
	db      int32
	score   float32
	// otherReads counts the reads that the local cache cannot answer.
	otherReads uint64
}

// unitWeights give a read, a write, a miss and a byte each a weight, such that
// all those of one kind weigh as much as all the operations.
type unitWeights struct{ read, write, miss, byte float32 }

func unitWeightsOf(t api.Traffic) unitWeights {
	ops := float32(t.Ops + 1)
	return unitWeights{ops / float32(t.Reads+1), ops / float32(t.Writes+1), ops / float32(t.Misses+1), ops / float32(t.Bytes+1)}
}

func (p unitWeights) of(t api.Traffic) float32 {
	return p.read*float32(t.Reads) + p.write*float32(t.Writes) + float32(t.Unknown) + p.miss*float32(t.Misses) + p.byte*float32(t.Bytes)
}

func (s *sketch) add(a *keyspace.Access) {
	reads, writes, unknown := kindOf(a)
	misses := one(a.Miss)
	traffic := api.Traffic{Ops: 1, Reads: reads, Writes: writes, Unknown: unknown, Misses: misses, Bytes: uint64(a.Traffic)}
	s.total.Add(traffic)
	if n := s.total.Ops; n%reweighEvery == 0 || n&(n-1) == 0 {
		s.reweigh()
	}
	weight := 1 + s.unitWeights.read*float32(int32(reads)) + s.unitWeights.write*float32(int32(writes)) +
		s.unitWeights.miss*float32(int32(misses)) + s.unitWeights.byte*float32(a.Traffic)

	index := a.Hash % sketchSets
	set, tag := &s.sets[index], uint32(a.Hash>>32)
	way := slices.Index(set.tags[:], tag)
	if way < 0 {
		lightest := min(set.weights[0], set.weights[1], set.weights[2], set.weights[3])
		if s.uniform()*(lightest+weight) > weight {
			return
		}
		way = slices.Index(set.weights[:], lightest)
		set.tags[way] = tag
	}
	set.weights[way] += weight

	slot := &s.slots[index*sketchWays+uint64(way)]
	if slot.hash != a.Hash {
		slot.assign(a)
	}
	slot.traffic.Add(traffic)
	slot.otherReads += one(reads > 0 && !cacheable(a.Command))
	s.countClient(slot, a.Client)
}

// kindOf counts an access as api.Traffic does.
func kindOf(a *keyspace.Access) (reads, writes, unknown uint64) {
	if !a.Read || !a.Write {
		return one(a.Read), one(a.Write), 0
	}
	switch a.Command {
	case "eval", "evalsha", "fcall", "bitfield":
		return 0, 0, 1
	case "getex", "hgetex":
		return 1, 1, 0
	default:
		return 0, 1, 0
	}
}

func one(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}

func (s *sketch) reweigh() {
	recent := s.previous
	recent.Add(s.total)
	s.unitWeights = unitWeightsOf(recent)
}

// uniform returns a number in [0, 1) from a linear congruential generator.
func (s *sketch) uniform() float32 {
	s.random = s.random*6364136223846793005 + 1442695040888963407
	return float32(int32(s.random>>40)) / (1 << 24)
}

func (s *slot) assign(a *keyspace.Access) {
	*s = slot{hash: a.Hash, name: append(s.name[:0], clip(a.Key)...), length: int32(len(a.Key)), db: int32(a.DB)}
}

func clip(name []byte) []byte { return name[:min(len(name), maxNameBytes)] }

// countClient admits applications to a slot as add admits keys to a set. The counts
// are kept roughly in descending order, so the last is the one to replace.
func (s *sketch) countClient(slot *slot, client *proxy.Client) {
	clients, access := &slot.clients, clientCount{client: client, lead: 1, application: s.applications.of(client), ops: 1}
	for i := range clients {
		if clients[i].ops == 0 {
			clients[i] = access
			return
		}
		if clients[i].application == access.application {
			clients[i].add(access)
			if i > 0 && clients[i].ops > clients[i-1].ops {
				clients[i], clients[i-1] = clients[i-1], clients[i]
			}
			return
		}
	}
	if last := &clients[clientsPerKey-1]; s.uniform()*float32(int64(last.ops)+1) < 1 {
		*last = access
	}
}

type rankedSlot struct {
	score float32
	index int32
}

// busiest returns the period's most important slots, at most keysPerPeriod.
func (s *sketch) busiest() []*slot {
	var all [len(s.slots)]rankedSlot
	ranked, unitWeights := all[:0], unitWeightsOf(s.total)
	for i := range s.slots {
		if slot := &s.slots[i]; slot.traffic.Ops > 0 {
			ranked = append(ranked, rankedSlot{slot.currentScore(unitWeights), int32(i)})
		}
	}
	slices.SortFunc(ranked, func(a, b rankedSlot) int { return cmp.Compare(b.score, a.score) })
	busiest := make([]*slot, min(len(ranked), keysPerPeriod))
	for i := range busiest {
		busiest[i] = &s.slots[ranked[i].index]
	}
	return busiest
}

// currentScore adds only a tenth of the past score to this period's traffic, so that a
// newly hot key outranks one that was hot.
func (s *slot) currentScore(p unitWeights) float32 { return p.of(s.traffic) + (1-scoreKept)*s.score }

// restart begins a period. Keys keep their slots, and lose most of their weight.
func (s *sketch) restart() {
	unitWeights := unitWeightsOf(s.total)
	for i := range s.slots {
		slot := &s.slots[i]
		slot.score = decay(slot.score, scoreKept) + unitWeights.of(slot.traffic)
		slot.traffic, slot.otherReads, slot.clients = api.Traffic{}, 0, [clientsPerKey]clientCount{}
		weight := &s.sets[i/sketchWays].weights[i%sketchWays]
		*weight = decay(*weight, weightKept)
	}
	s.previous, s.total = s.total, api.Traffic{}
}

// decay reaches zero before denormal numbers, on which arithmetic is slow.
func decay(value, kept float32) float32 {
	const negligible = 1e-9
	if value < negligible {
		return 0
	}
	return value * kept
}
