package preset

import (
	"bytes"
	"regexp"
	"sync"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// A matcher is a compiled Rule.
type matcher struct {
	// literal is in every name that matches, and is much quicker to look for.
	literal []byte
	// pairs is quicker still.
	pairs pairSet
	glob  *policy.Glob
	// keyType is TypeUnknown for any type.
	keyType shadow.Type
}

var notLiteral = regexp.MustCompile(`(?s)\\.|\[[^\]]*\]|[*?]`)

func newMatcher(rule Rule) matcher {
	m := matcher{glob: policy.NewGlob(rule.Glob), keyType: shadow.ParseType(rule.Type)}
	for _, run := range notLiteral.Split(rule.Glob, -1) {
		if len(run) > len(m.literal) {
			m.literal = []byte(run)
		}
	}
	m.pairs = pairsOf(m.literal)
	return m
}

// A pairSet is a Bloom filter of the pairs of neighbouring bytes in a text.
type pairSet uint64

func pairsOf(text []byte) (set pairSet) {
	const spread = 0x9e3779b1 // Fibonacci hashing
	for i := 1; i < len(text); i++ {
		pair := uint32(text[i-1])<<8 | uint32(text[i])
		set |= 1 << (pair * spread >> 26)
	}
	return set
}

func (m *matcher) match(name []byte, keyType shadow.Type) bool {
	return (m.keyType == shadow.TypeUnknown || m.keyType == keyType) && bytes.Contains(name, m.literal) && m.glob.Match(name)
}

// A sign is a kind of key that gives a framework away.
type sign struct {
	matcher
	definition *definition
	// prefix has the prefix as its group. It is nil where the prefix is empty.
	prefix      *regexp.Regexp
	weak, cache bool
}

var signs = sync.OnceValue(func() (all []*sign) {
	for _, d := range definitions() {
		for _, s := range d.Signs {
			compiled := &sign{matcher: newMatcher(Rule{expand(s.Glob), s.Type}), definition: d, weak: s.Weak, cache: s.Cache}
			if s.Prefix != "" {
				compiled.prefix = regexp.MustCompile("(?s)" + s.Prefix)
			}
			all = append(all, compiled)
		}
	}
	return all
})

// findSign returns the first sign that fits a key, or nil, and the key's prefix.
func findSign(key Key) (*sign, []byte) {
	pairs := pairsOf(key.Name)
	for _, s := range signs() {
		if s.pairs&^pairs != 0 || !s.match(key.Name, key.Type) {
			continue
		}
		if s.prefix == nil {
			return s, nil
		}
		if at := s.prefix.FindSubmatchIndex(key.Name); at != nil && at[3] <= maxNameBytes {
			return s, key.Name[:at[3]]
		}
	}
	return nil, nil
}

// under returns the preset that protects the framework's keys under a prefix:
// the plain one if its default does.
func (d *definition) under(prefix string) Preset {
	if policy.NewGlob(d.Default).Match([]byte(prefix)) {
		prefix = ""
	}
	return Preset{d, prefix}
}
