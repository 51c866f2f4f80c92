package sizing

import (
	"cmp"
	"slices"

	"example.com/ebb/internal/sim"
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// Two more simulations have the policy in force, the base and a disk. While spill is off
// they take every string to be named by it. While it is on, the first models the real
// cache, and the others still have no disk.

// largerDisk is the second disk's size over the first's.
const largerDisk = 4

// SpillState describes the real cache's disk.
type SpillState struct {
	// Patterns name the keys to spill, and SizeBytes is spill-size, or 0 for the default.
	Patterns  []policy.Pattern
	SizeBytes int64
	// InUse reports that victims are spilled, or that some have been and still are.
	InUse bool
	// HeldBytes is what the spilled keys would take in Redis.
	HeldBytes int64
}

// layOutDisks gives the simulations with a disk their sizes.
func (m *model) layOutDisks() {
	size := cmp.Or(m.state.Spill.SizeBytes, sim.DefaultDiskBudgets*m.base)
	for i, diskBytes := range []int64{size, largerDisk * size} {
		if m.disks[i] == nil {
			m.disks[i] = m.newSimulation(m.rows[0].policy, m.rateOf(0, doublings))
		}
		s := m.disks[i]
		if differs(m.base, s.bytes, jump) || differs(diskBytes, s.diskBytes, jump) {
			s.countAfresh()
		}
		s.bytes, s.diskBytes, s.quotaRooms = m.base, diskBytes, m.quotaRooms()
		s.resize(m.room(m.base))
	}
}

// diskPoints predicts for each disk that has seen enough, given the curve without one.
func (m *model) diskPoints(curve []Point) []DiskPoint {
	// The curve and a disk may both hold every key, and then differ only by chance.
	const slack = 0.001
	points := []DiskPoint{}
	if m.state.Budget == 0 {
		return points
	}
	var least float64
	for i, s := range m.disks {
		if s.window.total.reads < leastReads {
			break
		}
		point := DiskPoint{SizeBytes: s.diskBytes, HitRatio: max(m.diskHitRatio(s), least), Warming: s.own.improving()}
		point.InForce = i == 0 && m.state.Spill.InUse && m.inForce()
		if point.InForce {
			point.HitRatio = m.observed.hitRatio()
		}
		point.ReadRatio = min(s.fromDisk.missRatio(), point.HitRatio)
		point.MemoryBytes = bytesNeeded(curve, point.HitRatio-slack, m.state.Idle)
		points, least = append(points, point), point.HitRatio
	}
	return points
}

// diskHitRatio takes a simulation to share the middle one's error as far as it shares its misses.
func (m *model) diskHitRatio(s *simulation) float64 {
	if s.bytes <= m.state.Idle {
		return 0
	}
	share := 1.0
	if middle := m.rows[0].simulations[doublings].own.missRatio(); middle > 0 {
		share = min(s.own.missRatio()/middle, 1)
	}
	return min(max(s.window.hitRatio()-m.knownError()*share, 0), 1)
}

// A meanName is the mean length of the latest names that may be spilled, which their stubs keep.
type meanName struct{ bytes float64 }

func (n *meanName) add(bytes uint16) {
	const weight = 1.0 / 64
	if n.bytes == 0 {
		n.bytes = float64(bytes)
	}
	n.bytes += weight * (float64(bytes) - n.bytes)
}

func (n *meanName) lengthOf([]byte) int64 { return int64(n.bytes) }

// A spillFilter tells which accesses are of keys that may be spilled.
type spillFilter struct {
	patterns []policy.Pattern
	// named is nil while spill names no keys, and then all are taken to be named.
	named *policy.Rules
}

func (f *spillFilter) setPatterns(patterns []policy.Pattern) {
	if slices.EqualFunc(patterns, f.patterns, func(a, b policy.Pattern) bool { return a.String() == b.String() }) {
		return
	}
	f.patterns, f.named = patterns, nil
	if len(patterns) > 0 {
		f.named, _ = policy.NewRules(patterns, nil) // The settings have been validated.
	}
}

func (f *spillFilter) passes(command string, db int, key []byte) bool {
	if !isOfStrings(command) {
		return false
	}
	return f.named == nil || f.named.Match(db, key, shadow.TypeString).Protected
}

// isOfStrings reports whether a command shows that its key is a string. A script does not.
func isOfStrings(command string) bool {
	switch command {
	case "get", "mget", "getex", "getrange", "substr", "getset", "strlen", "getbit", "bitcount",
		"set", "setex", "psetex", "setnx", "mset", "msetex", "msetnx", "append", "setrange", "setbit":
		return true
	default:
		return false
	}
}
