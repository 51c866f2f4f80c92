package policy

import (
	"fmt"
	"slices"

	"example.com/ebb/shadow"
)

// Overall stands where a quota's index would: for the budget of all keys, and in
// a Match for no quota.
const Overall = -1

// A Pattern picks keys by name, database and type.
type Pattern struct {
	// Glob means what it does to Redis's KEYS.
	Glob string
	// DB, unless nil, limits the pattern to one database.
	DB *int
	// Type, unless TypeUnknown, limits it to one of Redis's own types. A quota has none.
	Type shadow.Type
}

// String is the glob, and the type and the database if there are any.
func (p Pattern) String() string {
	text := p.Glob
	if p.Type != shadow.TypeUnknown {
		text += " of type " + p.Type.String()
	}
	if p.DB != nil {
		text += fmt.Sprintf(" in db %d", *p.DB)
	}
	return text
}

// Types is a set of types, with bit t for the shadow.Type t.
type Types uint8

// Has reports whether the set holds a type.
func (s Types) Has(t shadow.Type) bool { return s&(1<<t) != 0 }

// A Quota holds the keys of a pattern to a budget of their own.
type Quota struct {
	Pattern
	Bytes int64
	// Policy evicts among these keys when they exceed Bytes. Empty means the
	// overall policy, which also evicts them for the overall budget.
	Policy Policy
}

// A Rank says how readily a key that is not protected is evicted.
type Rank uint8

// The ranks. Where a key matches patterns of two, the later one applies.
const (
	// RankUsual leaves the key to the policy.
	RankUsual Rank = iota
	// RankCache lets the adaptive policies evict the key early, with no need of proof.
	RankCache
	// RankLast evicts the key after all others, while such keys take under half of the memory.
	RankLast
)

// A Ranking gives the keys of a pattern a rank.
type Ranking struct {
	Pattern
	Rank Rank
}

// Rules say which keys are protected, which have a rank and which fall under a
// quota. They never change, so any goroutine may use them. A nil *Rules has no rules.
type Rules struct {
	protect []Pattern
	quotas  []Quota
	// rankings are as they were given.
	rankings []Ranking
	// matchers has the protected patterns, then the rankings, then the quotas.
	matchers  []matcher
	prefilter *prefilter
	// types are named by protected patterns, and rankedTypes by rankings.
	types, rankedTypes Types
}

type matcher struct {
	glob *Glob
	// prefix is that of a glob such as "tenant:*", and else empty. With thousands of
	// rules, comparing it spares the cache misses of reading the glob.
	prefix  string
	db      int
	keyType shadow.Type
	// rank is that of a ranking, and RankUsual for any other pattern.
	rank Rank
}

const anyDatabase = -1

// NewRules compiles rules. The order of the quotas matters: the first that
// matches a key applies.
func NewRules(protect []Pattern, quotas []Quota, rankings ...Ranking) (*Rules, error) {
	r := &Rules{protect: slices.Clone(protect), quotas: slices.Clone(quotas), rankings: slices.Clone(rankings)}
	var patterns []Ranking
	for _, p := range protect {
		patterns = append(patterns, Ranking{Pattern: p})
	}
	for _, ranking := range rankings {
		if ranking.Rank != RankCache && ranking.Rank != RankLast {
			return nil, fmt.Errorf("rule %q: the rank must be RankCache or RankLast", ranking.Glob)
		}
		patterns = append(patterns, ranking)
	}
	for _, q := range quotas {
		if q.Bytes <= 0 {
			return nil, fmt.Errorf("quota %q: the size is %d, and must be above 0", q.Glob, q.Bytes)
		}
		if err := q.Policy.validate(); err != nil && q.Policy != "" {
			return nil, fmt.Errorf("quota %q: %w", q.Glob, err)
		}
		if q.Type != shadow.TypeUnknown {
			return nil, fmt.Errorf("quota %q: a quota cannot have a type", q.Glob)
		}
		patterns = append(patterns, Ranking{Pattern: q.Pattern})
	}
	var globs []*Glob
	for _, p := range patterns {
		m := matcher{NewGlob(p.Glob), plainPrefix(p.Glob), anyDatabase, p.Type, p.Rank}
		switch {
		case p.Type >= shadow.TypeOther:
			return nil, fmt.Errorf("rule %q: the type must be one of Redis's own", p.Glob)
		case p.Type == shadow.TypeUnknown:
		case p.Rank == RankUsual:
			r.types |= 1 << p.Type
		default:
			r.rankedTypes |= 1 << p.Type
		}
		if p.DB != nil {
			m.db = *p.DB
			if m.db < 0 {
				return nil, fmt.Errorf("rule %q: the database is %d, and must be 0 or more", p.Glob, m.db)
			}
		}
		r.matchers, globs = append(r.matchers, m), append(globs, m.glob)
	}
	r.prefilter = newPrefilter(globs)
	return r, nil
}

// Protected lists the protected patterns. The caller must not change them.
func (r *Rules) Protected() []Pattern {
	if r == nil {
		return nil
	}
	return r.protect
}

// Quotas lists the quotas. The caller must not change them.
func (r *Rules) Quotas() []Quota {
	if r == nil {
		return nil
	}
	return r.quotas
}

// Rankings lists the patterns that give a rank. The caller must not change them.
func (r *Rules) Rankings() []Ranking {
	if r == nil {
		return nil
	}
	return r.rankings
}

// dependOn reports whether being of this type can change a key's Match.
func (r *Rules) dependOn(t shadow.Type) bool { return r != nil && (r.types | r.rankedTypes).Has(t) }

// Types are those that any protected pattern names.
func (r *Rules) Types() Types {
	if r == nil {
		return 0
	}
	return r.types
}

// A Match is what the rules say of one key. A protected key counts toward its
// quota, but is never evicted for it.
type Match struct {
	Protected bool
	// ProtectedBy is, if Protected, the index of the first pattern that says so.
	ProtectedBy int
	// Quota is the index of the key's quota, or Overall if it has none.
	Quota int
	// Rank has no effect on a protected key. Unless it is RankUsual, RankedBy is the
	// index of a ranking that gives it.
	Rank     Rank
	RankedBy int
	// Types are those for which a key of this name is protected. Whoever removes the
	// key must check its type in the same step, since that can change.
	Types Types
}

// Match applies the rules to a key of the given type, which may be TypeUnknown. Its
// cost depends on the name's length, and hardly on the number of rules.
func (r *Rules) Match(db int, name []byte, t shadow.Type) Match {
	match := Match{Quota: Overall}
	if r == nil || len(r.matchers) == 0 {
		return match
	}
	// The lowest index of each kind wins. Each list of candidates is in order.
	protects := len(r.protect)
	protect, quota := protects, len(r.matchers)
	var few [16]int32
	for _, state := range r.prefilter.states(few[:0], name) {
		for _, i := range r.prefilter.found[state] {
			if i >= quota {
				break
			}
			switch m := &r.matchers[i]; {
			case m.rank != RankUsual:
				if m.rank > match.Rank && m.takesType(t) && m.match(db, name) {
					match.Rank, match.RankedBy = m.rank, i-protects
				}
			case m.keyType != shadow.TypeUnknown:
				if m.match(db, name) {
					match.Types |= 1 << m.keyType
					if m.keyType == t {
						protect = min(protect, i)
					}
				}
			case i < protect && m.match(db, name):
				protect = i
			case i >= protects && m.match(db, name):
				quota = i
			}
		}
	}
	if protect < protects {
		match.Protected, match.ProtectedBy = true, protect
	}
	if quota < len(r.matchers) {
		match.Quota = quota - protects - len(r.rankings)
	}
	return match
}

// AppendProtecting appends, in order, the index of every pattern that protects a key.
func (r *Rules) AppendProtecting(dst []int, db int, name []byte, t shadow.Type) []int {
	if len(r.Protected()) == 0 {
		return dst
	}
	var few [16]int32
	start := len(dst)
	for _, state := range r.prefilter.states(few[:0], name) {
		for _, i := range r.prefilter.found[state] {
			if m := &r.matchers[i]; i < len(r.protect) && m.takesType(t) && m.match(db, name) {
				dst = append(dst, i)
			}
		}
	}
	slices.Sort(dst[start:])
	return dst[:start+len(slices.Compact(dst[start:]))]
}

func (m *matcher) takesType(t shadow.Type) bool {
	return m.keyType == shadow.TypeUnknown || m.keyType == t
}

func (m *matcher) match(db int, name []byte) bool {
	if m.db != anyDatabase && m.db != db {
		return false
	}
	if m.prefix == "" {
		return m.glob.Match(name)
	}
	return len(name) >= len(m.prefix) && string(name[:len(m.prefix)]) == m.prefix
}

func (r *Rules) all() []matcher {
	if r == nil {
		return nil
	}
	return r.matchers
}

// matchesLike reports whether both give every key the same Match.
func (r *Rules) matchesLike(other *Rules) bool {
	same := func(a, b matcher) bool {
		return a.db == b.db && a.keyType == b.keyType && a.rank == b.rank && a.glob.pattern == b.glob.pattern
	}
	return len(r.Protected()) == len(other.Protected()) && slices.EqualFunc(r.all(), other.all(), same)
}

// names reports whether a rule is limited to this database.
func (r *Rules) names(db int) bool {
	return slices.ContainsFunc(r.all(), func(m matcher) bool { return m.db == db })
}
