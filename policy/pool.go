package policy

import "example.com/ebb/shadow"

const (
	poolSize = 16
	// minEquals lets one sample yield up to four victims.
	minEquals = poolSize - 3
)

// A pool is the best victims among the keys offered to it, best first. Carrying
// it from one round to the next makes a few samples act like many.
type pool struct {
	keys [poolSize]poolEntry
	len  int
}

type poolEntry struct {
	worth int64
	slot  shadow.Slot
}

func (p *pool) wants(worth int64) bool { return p.len < poolSize || worth < p.keys[poolSize-1].worth }

// offer adds a key that the pool wants, behind those of equal worth.
func (p *pool) offer(c poolEntry) {
	at := min(p.len, poolSize-1)
	for at > 0 && p.keys[at-1].worth > c.worth {
		at--
	}
	for i := at - 1; i >= 0 && p.keys[i].worth == c.worth; i-- {
		if p.keys[i].slot == c.slot {
			return
		}
	}
	p.len = min(p.len+1, poolSize)
	for i := p.len - 1; i > at; i-- {
		p.keys[i] = p.keys[i-1]
	}
	p.keys[at] = c
}

// hasEquals reports whether the pool is nearly full of keys to which the learner gives
// one value. Another sample would then do little but choose among equals.
func (p *pool) hasEquals() bool {
	return p.len >= minEquals && valueOf(p.keys[0].worth) == valueOf(p.keys[minEquals-1].worth)
}

func (p *pool) dropIfBest(slot shadow.Slot) {
	if p.len > 0 && p.keys[0].slot == slot {
		p.len = copy(p.keys[:], p.keys[1:p.len])
	}
}
