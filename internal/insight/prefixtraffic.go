package insight

import (
	"math/rand/v2"
	"sync"
	"time"

	"example.com/ebb/internal/keyspace"
	"example.com/ebb/internal/prefix"
)

// Finding a key's prefix costs as much as all else that is done for a read. So
// reads and writes are counted one by one only up to a sustained rate, after a burst that
// is large enough to hide the error; beyond it, one in sampleEvery stands for the rest.
const (
	exactReadsPerSecond = 50_000
	exactReadsBurst     = 1_000_000
	sampleEvery         = 8
)

// trafficStats are a node's counts, and whether they are of several keys.
type trafficStats struct {
	prefixStats
	// shared reports that traffic has named more than one key here. Until then,
	// lastKey is the hash of the only one.
	shared  bool
	lastKey uint64
}

// saw notes which key an event is about, before the event is counted.
func (t *trafficStats) saw(hash uint64) {
	if !t.shared {
		t.shared, t.lastKey = t.lastKey != hash && t.events() > 0, hash
	}
}

// prefixTraffic counts reads, writes and removals by prefix as they happen. What a
// prefix holds comes from the walker instead.
type prefixTraffic struct {
	mu sync.Mutex
	// The tree's keys are those that were removed, and its uses are reads and writes.
	tree prefix.Tree[trafficStats]
	// spent is how much of the burst has been used, and skip how many accesses
	// to pass over before the next sample.
	spent, skip int
}

func (p *prefixTraffic) accessed(batch []keyspace.Access) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.spent < exactReadsBurst {
		for i := range batch {
			p.count(&batch[i], 1)
		}
		return
	}
	// The gaps are random, so that no pattern in the traffic keeps step with them.
	for ; p.skip < len(batch); p.skip += 1 + rand.IntN(2*sampleEvery-1) {
		p.count(&batch[p.skip], sampleEvery)
	}
	p.skip -= len(batch)
}

func (p *prefixTraffic) count(a *keyspace.Access, weight int64) {
	if a.Peek {
		return
	}
	p.spent = min(p.spent+1, exactReadsBurst)
	for _, node := range p.tree.Use(a.Key, weight) {
		node.Stats.saw(a.Hash)
		switch {
		case a.Write:
			node.Stats.writes += weight
		case a.Miss:
			node.Stats.misses += weight
		default:
			node.Stats.hits += weight
		}
	}
}

// plant has the prefixes that a walk found counted from now on, however quiet they are.
func (p *prefixTraffic) plant(found *contents) {
	p.mu.Lock()
	defer p.mu.Unlock()
	prefix.Plant(&p.tree, found.root)
}

// refill allows the exact reads of the time that has passed.
func (p *prefixTraffic) refill(passed time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.spent = max(p.spent-int(exactReadsPerSecond*passed.Seconds()), 0)
}

func (p *prefixTraffic) removed(batch []keyspace.Removal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range batch {
		r := &batch[i]
		if r.Cause != keyspace.CauseEvicted && r.Cause != keyspace.CauseExpired {
			continue
		}
		for _, node := range p.tree.Add(r.Key, r.Size) {
			node.Stats.saw(r.Hash)
			node.Stats.addRemoval(r)
		}
	}
}

func (p *prefixTraffic) snapshot() *prefix.Node[trafficStats] {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.tree.Root().Clone()
}
