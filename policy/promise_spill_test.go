package policy

import (
	"bytes"
	"fmt"
	"math"
	"testing"

	"example.com/ebb/shadow"
)

// A raceDisk takes the large keys of a race, but for one stream that it does not name.
type raceDisk struct {
	// stubBytes is large where names are long.
	stubBytes int64
	failed    bool
	// spilled counts the victims that it took, and lostStubs the stubs that were evicted.
	spilled, lostStubs int
}

func looksLikeSession(name []byte, _ shadow.Type) bool { return bytes.Contains(name, []byte("login")) }

func (d *raceDisk) takes(e shadow.Entry) bool {
	return !d.failed && !e.Spilled() && e.Size() >= MinSpillBytes && !bytes.Contains(e.Name(), []byte("once"))
}

// offerDisk gives the engine the spill test, or withdraws it, and has it look at every key as after a scan.
func (r *race) offerDisk() {
	r.SetStateTest(looksLikeSession)
	if r.disk.failed {
		r.SetSpillTest(nil)
		return
	}
	r.SetSpillTest(r.disk.takes)
	for _, e := range r.table.Sample(nil, r.groups.all(Overall, candidate, everyClass), r.table.Len(), r.random) {
		r.ConsiderSpill(e)
	}
}

// restore gives a key that was just used its value.
func (r *race) restore(k lruKey) {
	e, _ := r.table.Find(0, []byte(k.name))
	if e.Spilled() {
		r.SetSpilled(e, false)
		r.table.SetSize(e, k.size)
	}
	r.ConsiderSpill(e)
}

// spill reports whether it has made a stub of a victim.
func (r *race) spill(e shadow.Entry) bool {
	if e.Spilled() {
		r.disk.lostStubs++
	}
	if !r.disk.takes(e) {
		return false
	}
	name, idle := string(e.Name()), e.Idle(r.now)
	if _, lruHasIt := r.lru.keys[name]; lruHasIt && looksLikeSession(e.Name(), e.Type()) && idle < r.lru.age(r.now)*4/5 {
		r.tb.Errorf("%s was spilled after %d ms, at an LRU age of %d", name, idle, r.lru.age(r.now))
	}
	r.disk.spilled++
	r.SetSpilled(e, true)
	r.table.SetSize(e, r.disk.stubBytes)
	return true
}

// runWithDisk races through a restart, a failure of the disk and its return.
func runWithDisk(t *testing.T, p Policy, seed uint64) *race {
	const phase = 6000
	r := newRace(t, seed)
	config := r.Config()
	config.Policy = p
	if p == AllKeysLRU {
		config.Samples = MaxSamples // With Redis's five, LRU itself is off by more than a fifth.
	}
	if err := r.Configure(config); err != nil {
		t.Fatal(err)
	}
	r.disk = &raceDisk{stubBytes: []int64{150, 150, 150, 600}[seed%4]}
	r.offerDisk()
	for i := 0; i < 5*phase && !t.Failed(); i++ {
		switch i {
		case 2 * phase:
			r.restart()
		case 3 * phase, 4 * phase:
			r.disk.failed = !r.disk.failed
			r.offerDisk()
		}
		r.step()
	}
	return r
}

func TestKeysStayAsLongAsUnderExactLRUWithSpill(t *testing.T) {
	for _, p := range []Policy{AllKeysAdaptive, AllKeysLRU} {
		state, spilled, lostStubs := 0, 0, 0
		for seed := uint64(2000); seed < 2008; seed++ {
			t.Run(fmt.Sprint(p, " seed ", seed), func(t *testing.T) {
				r := runWithDisk(t, p, seed)
				state, spilled, lostStubs = state+r.state, spilled+r.disk.spilled, lostStubs+r.disk.lostStubs
			})
		}
		// The promise would be empty if nothing were spilled, or nothing lost.
		within(t, "state evicted", state, 2000, math.MaxInt)
		within(t, "keys spilled", spilled, 10_000, math.MaxInt)
		within(t, "stubs evicted", lostStubs, 2000, math.MaxInt)
	}
}
