package preset

import "slices"

// A Setting is the list of ebb's settings that a piece of advice adds to.
type Setting string

// The settings that keep keys. Protection can make ebb refuse writes, so it is only for
// what is known. A guess gets EvictLast, which at worst costs the cache some room.
const (
	ProtectPreset Setting = "protect-preset"
	Protect       Setting = "protect"
	EvictLast     Setting = "evict-last"
)

// A Verdict says whether rules may be advised.
type Verdict uint8

// The verdicts.
const (
	// Fits means that the rules leave most of the evictable memory alone.
	Fits Verdict = iota
	// TooWide means that they cover most of it, by taking in other keys than those they are meant for.
	TooWide
	// TooLarge means that the keys which they are meant for take most of it.
	TooLarge
)

const (
	// Recognised keys that take under one part in smallShare of the budget leave room for the rest,
	// even if they are all that Redis holds so far.
	smallShare = 10
	// Under one part in negligibleShare of the evictable memory is next to nothing.
	negligibleShare = 10
	// Fewer than fewStrays keys say nothing about what an application will store.
	fewStrays = 20
)

// A Judge measures rules against the memory that could be evicted without them.
type Judge struct {
	keys       []Key
	bytes      int64
	budget     int64
	recognizer *Recognizer
	// protected and last tell for each key whether rules that were admitted cover it.
	protected, last []bool
}

// NewJudge takes a Sample's evictable keys, the Recognizer that saw them, and the budget in bytes.
func NewJudge(evictable []Key, recognizer *Recognizer, budget int64) *Judge {
	j := &Judge{
		keys: evictable, budget: budget, recognizer: recognizer,
		protected: make([]bool, len(evictable)), last: make([]bool, len(evictable)),
	}
	for _, key := range evictable {
		j.bytes += key.Bytes
	}
	return j
}

// A coverage is what some rules cover. Strays are the keys in it that were not recognised.
type coverage struct {
	bytes, strayBytes int64
	strays            int
}

func (r coverage) mostlyStrays() bool { return r.strayBytes > r.bytes/2 }

func (j *Judge) measure(covered []bool) (r coverage) {
	for i, key := range j.keys {
		if !covered[i] {
			continue
		}
		r.bytes += key.Bytes
		if !j.recognizer.knows(key) {
			r.strayBytes += key.Bytes
			r.strays++
		}
	}
	return r
}

// Admit judges rules together with those admitted before to the same effect, since many
// narrow rules can add up to a wide one. So the caller offers the smallest first.
func (j *Judge) Admit(setting Setting, rules []Rule) Verdict {
	admitted := j.protected
	if setting == EvictLast {
		admitted = j.last
	}
	covered := slices.Clone(admitted)
	for _, rule := range rules {
		m := newMatcher(rule)
		for i, key := range j.keys {
			covered[i] = covered[i] || m.match(key.Name, key.Type)
		}
	}
	r := j.measure(covered)
	if r.bytes > j.bytes/2 {
		if r.mostlyStrays() {
			return TooWide
		}
		if r.bytes > j.budget/smallShare {
			return TooLarge
		}
	}
	copy(admitted, covered)
	return Fits
}

// Starves reports whether protecting some keys leaves next to nothing to evict, and the
// share of the evictable memory that they take.
func (j *Judge) Starves(protects func(Key) bool) (share float64, starves bool) {
	covered := make([]bool, len(j.keys))
	for i, key := range j.keys {
		covered[i] = protects(key)
	}
	r := j.measure(covered)
	share = float64(r.bytes) / float64(max(j.bytes, 1))
	if j.bytes-r.bytes >= j.bytes/negligibleShare {
		return share, false
	}
	takesCache := r.mostlyStrays() && r.strays >= fewStrays
	return share, takesCache || r.bytes > j.budget/smallShare
}
