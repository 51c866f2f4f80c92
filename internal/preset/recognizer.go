package preset

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"example.com/ebb/shadow"
)

const (
	// maxPrefixes bounds the prefixes under which each framework is recognised,
	// and maxCandidates all those with only one weak sign so far.
	maxPrefixes, maxCandidates = 32, 1024
	// maxNameBytes bounds what is kept of a name.
	maxNameBytes = 200
	// maxQueues is the most keys that pass for one application's queues.
	maxQueues = 100
)

// A Key is what a Recognizer is told of one key.
type Key struct {
	DB   int
	Name []byte
	// Type may be TypeUnknown, and then only a telling name counts.
	Type   shadow.Type
	Bytes  int64
	HasTTL bool
	// StubBytes is zero unless the key is spilled, and then what it takes in Redis now.
	// Type and Bytes are those of its string.
	StubBytes int64
	// AtRisk is whether the caller's settings allow the key to be evicted.
	AtRisk bool
}

// A Tally counts keys.
type Tally struct {
	Keys, Bytes, TTLKeys, TTLBytes, AtRiskKeys, Lists int64
}

func (t *Tally) count(key Key) {
	t.Keys++
	t.Bytes += key.Bytes
	if key.HasTTL {
		t.TTLKeys++
		t.TTLBytes += key.Bytes
	}
	if key.AtRisk {
		t.AtRiskKeys++
	}
	if key.Type == shadow.TypeList {
		t.Lists++
	}
}

func (t *Tally) merge(other Tally) {
	t.Keys += other.Keys
	t.Bytes += other.Bytes
	t.TTLKeys += other.TTLKeys
	t.TTLBytes += other.TTLBytes
	t.AtRiskKeys += other.AtRiskKeys
	t.Lists += other.Lists
}

// Found is a set of keys that are not cache.
type Found struct {
	Kind Kind
	// Framework is the framework's name for people, and empty for home-made keys.
	Framework string
	// Preset protects a framework's keys, which were found under Prefix.
	Preset Preset
	Prefix string
	// Rule matches home-made keys.
	Rule Rule
	// Guess reports that the keys may as well be cache, or a leak.
	Guess bool
	Tally
}

// Setting is where the advice for the keys belongs.
func (f Found) Setting() Setting {
	switch {
	case f.Guess:
		return EvictLast
	case f.Framework != "":
		return ProtectPreset
	}
	return Protect
}

// Rules match the keys.
func (f Found) Rules() []Rule {
	if f.Framework != "" {
		return f.Preset.Rules()
	}
	return []Rule{f.Rule}
}

// A Recognizer is fed keys one at a time and in any order, and tells which are
// not cache. Its memory is bounded. The zero value is ready for use, by one
// goroutine at a time.
//
// A framework's tally is a lower bound: a key that is unremarkable by itself is
// counted only if another has already given the framework away.
type Recognizer struct {
	candidates map[place]*framework
	recognized []*framework
	prefixes   map[*definition]int
	homeMade   homeMade
	overflowed bool
}

// Overflowed reports that a framework has more prefixes than are kept, so that Found leaves out some of its keys.
func (r *Recognizer) Overflowed() bool { return r.overflowed }

// A place is a framework under a prefix.
type place struct {
	definition *definition
	prefix     string
}

type framework struct {
	place
	Tally
	firstSign *sign
	// rules is nil until the framework is recognised.
	rules []matcher
}

func (f *framework) owns(name []byte, keyType shadow.Type) bool {
	for i := range f.rules {
		if f.rules[i].match(name, keyType) {
			return true
		}
	}
	return false
}

// Add takes note of a key. It does not keep the name's bytes.
func (r *Recognizer) Add(key Key) {
	var f *framework
	if s, prefix := findSign(key); s != nil {
		if s.cache {
			return
		}
		f = r.bySign(s, prefix)
	}
	if f == nil {
		f = r.owner(key.Name, key.Type)
	}
	if f != nil {
		f.count(key)
	}
	if f == nil || f.rules == nil {
		r.homeMade.add(key, f != nil)
	}
}

// bySign returns the framework that a sign points to, which may be only a candidate.
func (r *Recognizer) bySign(s *sign, prefix []byte) *framework {
	at, room := place{s.definition, string(prefix)}, r.prefixes[s.definition] < maxPrefixes
	f := r.candidates[at]
	if f == nil {
		if !room || s.weak && len(r.candidates) >= maxCandidates {
			// Under a prefix that a preset's default covers, nothing is left out.
			r.overflowed = r.overflowed || !room && !s.weak && at.definition.under(at.prefix).prefix != ""
			return nil
		}
		if r.candidates == nil {
			r.candidates, r.prefixes = map[place]*framework{}, map[*definition]int{}
		}
		f = &framework{place: at, firstSign: s}
		r.candidates[at] = f
	}
	if f.rules == nil && room && (!s.weak || s != f.firstSign) {
		for _, rule := range at.definition.under(at.prefix).Rules() {
			f.rules = append(f.rules, newMatcher(rule))
		}
		r.recognized = append(r.recognized, f)
		r.prefixes[s.definition]++
		slices.SortFunc(r.recognized, func(a, b *framework) int {
			order := definitions()
			return cmp.Or(slices.Index(order, a.definition)-slices.Index(order, b.definition), cmp.Compare(a.prefix, b.prefix))
		})
	}
	return f
}

func (r *Recognizer) owner(name []byte, keyType shadow.Type) *framework {
	for _, f := range r.recognized {
		if f.owns(name, keyType) {
			return f
		}
	}
	return nil
}

// knows reports whether a key belongs to a framework that was recognised, or looks home-made.
func (r *Recognizer) knows(key Key) bool {
	kind, _, _ := findClue(key.Name[:min(len(key.Name), maxNameBytes)], key)
	return kind != "" || queueByType(key) || r.owner(key.Name, key.Type) != nil
}

// Found lists the frameworks so far, and then the home-made keys, largest first.
func (r *Recognizer) Found() []Found {
	found := make([]Found, len(r.recognized))
	for i, f := range r.recognized {
		d := f.definition
		found[i] = Found{Kind: d.Kind, Framework: d.Title, Preset: d.under(f.prefix), Prefix: f.prefix, Tally: f.Tally}
	}
	for _, f := range r.homeMade.families {
		for g := range maps.Values(f.groups) {
			// A glob that a rule matches as if it were a name lies within that rule.
			if owner := r.owner([]byte(unquoter.Replace(g.rule.Glob)), f.keyType); owner != nil {
				found[slices.Index(r.recognized, owner)].merge(g.unsigned)
			} else {
				found = addHomeMade(found, Found{Kind: f.kind, Rule: g.rule, Guess: !f.isQueue(g), Tally: g.all})
			}
		}
	}
	for i, f := range r.recognized {
		// So many lists are not all queues, and the preset would protect them all the same.
		found[i].Guess = f.definition.keepsEveryList() && found[i].Lists > maxQueues
	}
	slices.SortFunc(found[len(r.recognized):], func(a, b Found) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Rule.Glob, b.Rule.Glob), cmp.Compare(a.Rule.Type, b.Rule.Type))
	})
	return found
}

// unquoter undoes prefix.Quote.
var unquoter = strings.NewReplacer(`\\`, `\`, `\`, "")

// addHomeMade lists a rule once, whatever the types of its keys.
func addHomeMade(found []Found, next Found) []Found {
	at := slices.IndexFunc(found, func(f Found) bool { return f.Rule == next.Rule })
	if at < 0 {
		return append(found, next)
	}
	found[at].merge(next.Tally)
	found[at].Guess = found[at].Guess || next.Guess
	return found
}
