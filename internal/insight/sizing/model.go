package sizing

import (
	"math"
	"slices"
	"strings"
	"time"

	"example.com/ebb/policy"
)

const (
	// Sizes run from the base divided by two this many times to the base doubled as often.
	doublings = 3
	sizes     = 2*doublings + 1
	// maxSimulatedKeys bounds memory: past it a simulation samples fewer keys.
	maxSimulatedKeys = 3000
	// Without a budget the base follows the memory in use, in steps of baseDrift.
	baseDrift = 0.05
	// A simulation resized by more than jump starts counting afresh.
	jump = 0.2
	// Redis's real use per estimated byte is clamped to these bounds.
	// Memory beyond them is treated as fixed overhead.
	lowestScale, highestScale = 0.5, 2.5
	// Redis is taken to be evicting when more keys vanish than this, for each read.
	fewVanished = 0.001
)

// A row is one policy's simulations, smallest first.
type row struct {
	policy      string
	simulations [sizes]*simulation
}

// model is the grid of simulations. It does no I/O and is told the time.
type model struct {
	state CacheState
	base  int64
	// rows has the policy in force first.
	rows []*row
	// disks have the first row's policy at the base, and names is for their stubs.
	disks [2]*simulation
	names meanName
	// all has the simulations of both.
	all []*simulation
	// volatile is set when keys without a TTL are never evicted.
	volatile bool
	// rules are those of every simulation.
	rules    *policy.Rules
	observed window
	// mismatch counts the middle simulation's extra misses while it ought to have none.
	mismatch window
	// vanished counts, as misses, the keys that Redis dropped by itself.
	vanished window
	// refilled counts, as misses, the sampled reads whose miss was followed by a write.
	refilled window
	throttle throttle
	recent   *recentWrites
}

func (m *model) started() bool { return m.rows != nil }

// setState follows the real cache's policy, budget and use.
func (m *model) setState(state CacheState, now time.Time) {
	newQuotas := !sameQuotas(state.Quotas, m.state.Quotas)
	m.state = state
	if names := policiesFor(state); !m.started() || names[0] != m.rows[0].policy || newQuotas {
		m.restart(names, now)
	}
	base := state.Budget
	if base == 0 {
		base = m.base
		if differs(state.Used, m.base, baseDrift) {
			base = state.Used
		}
	}
	shift := 0
	if m.base > 0 {
		shift = int(math.Round(math.Log2(float64(base) / float64(m.base))))
	}
	if differs(base, m.base, jump) || state.Spill.InUse {
		m.mismatch = window{}
	}
	m.base = base
	for i := range m.rows {
		m.layOut(i, shift)
	}
	m.layOutDisks()
	m.all = append(m.all[:0], m.disks[:]...)
	for _, r := range m.rows {
		m.all = append(m.all, r.simulations[:]...)
	}
}

func (m *model) restart(policies []string, now time.Time) {
	m.close()
	for _, name := range policies {
		m.rows = append(m.rows, &row{policy: name})
	}
	rules, err := simulatedRules(m.simulatedQuotas())
	if err != nil {
		panic(err) // The quotas have been validated, and the patterns are ours.
	}
	m.rules = rules
	m.volatile = strings.HasPrefix(policies[0], "volatile-")
	m.observed, m.mismatch, m.vanished, m.refilled = window{}, window{}, window{}, window{}
	m.recent = new(recentWrites)
	m.throttle.start(now)
}

// close releases the simulations, whose memory the collector would not.
func (m *model) close() {
	for _, sim := range m.all {
		sim.cache.Close()
	}
	m.rows, m.all = nil, nil
	clear(m.disks[:])
}

// layOut gives a row its sizes. Each takes over the simulation that was nearest
// to it, so a new budget does not throw away what has been learned.
func (m *model) layOut(index, shift int) {
	r := m.rows[index]
	old := r.simulations
	for i := range sizes {
		bytes := int64(math.Ldexp(float64(m.base), i-doublings))
		var sim *simulation
		if from := i + shift; from >= 0 && from < sizes {
			sim = old[from]
		}
		if sim == nil {
			sim = m.newSimulation(r.policy, m.rateOf(index, i))
		}
		if differs(bytes, sim.bytes, jump) {
			sim.countAfresh()
		}
		sim.bytes, sim.quotaRooms = bytes, m.quotaRooms()
		sim.followsQuotas = index == 0 && m.state.Enforced
		sim.resize(m.room(bytes))
		r.simulations[i] = sim
	}
	for _, sim := range old {
		if sim != nil && !slices.Contains(r.simulations[:], sim) {
			sim.cache.Close()
		}
	}
}

// room works out how many estimated bytes of evictable keys fit a maxmemory.
// It starts from the present use, so whatever else Redis holds, be it its idle
// size or protected keys, is carried over as it is.
func (m *model) room(maxmemory int64) int64 {
	b := m.state
	held, evictable := b.KeyBytes, m.evictable()
	if m.redisEvicts() {
		// The table has keys that Redis has dropped, until each is next asked for.
		held = min(held, max(b.Used-b.Idle, 0))
		evictable -= b.KeyBytes - held
	}
	scale := 1.0
	if held > b.Idle {
		scale = min(max(float64(b.Used-b.Idle)/float64(held), lowestScale), highestScale)
	}
	return max(evictable+int64(float64(maxmemory-b.Used)/scale), 0)
}

// evictable is the estimated bytes that the first row's policy may evict.
func (m *model) evictable() int64 {
	if m.rows[0].policy != m.state.Policy {
		return m.state.KeyBytes
	}
	return m.state.EvictableBytes
}

func (m *model) redisEvicts() bool { return m.vanished.missRatio() > fewVanished }

// policiesFor lists the policy in force, then those it is compared with. One
// that can evict nothing has no curve, so allkeys-adaptive stands in for it.
func policiesFor(state CacheState) []string {
	first := state.Policy
	scope, _, evicts := strings.Cut(first, "-")
	noneEvictable := scope == "volatile" && state.KeyBytes > 0 && state.EvictableBytes == 0
	if !evicts || noneEvictable {
		scope, first = "allkeys", "allkeys-adaptive"
	}
	others := []string{scope + "-adaptive", scope + "-lru", scope + "-lfu"}
	return append([]string{first}, slices.DeleteFunc(others, func(name string) bool { return name == first })...)
}

func differs(a, b int64, share float64) bool {
	return math.Abs(float64(a-b)) > share*float64(b)
}

// rateOf spends most of the work where an answer is most likely to be acted
// on: the policy in force, from half to twice the base.
func (m *model) rateOf(row, size int) sampleRate {
	if row == 0 && size >= doublings-1 && size <= doublings+1 {
		return min(m.throttle.rate, 1)
	}
	return min(m.throttle.rate/fullRate, 1)
}

// highestRate is the rate that the data path has to sample at.
func (m *model) highestRate() sampleRate {
	if !m.started() {
		return 1
	}
	var highest sampleRate
	for _, sim := range m.all {
		highest = max(highest, sim.rate)
	}
	return highest
}
