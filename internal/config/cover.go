package config

import (
	"math/bits"
	"regexp"
	"unicode/utf8"

	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// A glob is a pattern in parts, to compare it with another.
type glob []globPart

// A globPart is a star, or else matches one byte of a set.
type globPart struct {
	star bool
	set  [4]uint64
}

// partSyntax matches a class, an escape or one character, as Redis reads them.
var partSyntax = regexp.MustCompile(`(?s)\[\^?(?:\\.|[^\]]-.|[^\]])*\]?|\\?.`)

// firstCovering gives for each rule the first that takes all its keys, which may be
// itself. Such a rule matches any one of its names, so the search for it can start
// at the first that does, which the rules find without trying them all.
func firstCovering(quotas []Rule) []int {
	globs, compiled, known := make([]glob, len(quotas)), make([]policy.Quota, len(quotas)), map[string]globPart{}
	for i, q := range quotas {
		globs[i], compiled[i] = parseGlob(q.Pattern, known), policy.Quota{Pattern: policy.Pattern{Glob: q.Pattern}, Bytes: 1}
	}
	rules, _ := policy.NewRules(nil, compiled) // Any glob is valid.
	covering := make([]int, len(quotas))
	for i, q := range quotas {
		j := max(rules.Match(0, globs[i].example(), shadow.TypeUnknown).Quota, 0)
		for j < i && (!quotas[j].coversDB(q) || !globs[j].covers(globs[i])) {
			j++
		}
		covering[i] = j
	}
	return covering
}

// example is a name that g matches, if it matches any.
func (g glob) example() []byte {
	name := make([]byte, len(g))
	for i, part := range g {
		for word, set := range part.set {
			if set != 0 {
				name[i] = byte(word*64 + bits.TrailingZeros64(set))
			}
		}
	}
	return name
}

// parseGlob keeps the parts that it works out in known, by their text.
func parseGlob(pattern string, known map[string]globPart) (g glob) {
	// Redis matches bytes, and package regexp would match runes.
	ascii := []byte(pattern)
	for i, c := range ascii {
		if c >= utf8.RuneSelf {
			ascii[i] = 'x'
		}
	}
	for _, span := range partSyntax.FindAllIndex(ascii, -1) {
		text := pattern[span[0]:span[1]]
		if part, ok := known[text]; ok {
			g = append(g, part)
			continue
		}
		part, matcher := globPart{star: text == "*"}, policy.NewGlob(text)
		for c := range 256 {
			if matcher.Match([]byte{byte(c)}) {
				part.set[c/64] |= 1 << (c % 64)
			}
		}
		g, known[text] = append(g, part), part
	}
	return g
}

// covers reports whether g matches every name that narrow does. It lines their
// parts up, and so misses odd cases such as "?*" and "*a", but never errs the
// other way.
func (g glob) covers(narrow glob) bool {
	// covered[n] is whether the parts so far cover the first n of narrow.
	covered := make([]bool, len(narrow)+1)
	covered[0] = true
	for _, part := range g {
		if part.star {
			for n := range narrow {
				covered[n+1] = covered[n+1] || covered[n]
			}
			continue
		}
		for n := len(narrow) - 1; n >= 0; n-- {
			covered[n+1] = covered[n] && part.includes(narrow[n])
		}
		covered[0] = false
	}
	return covered[len(narrow)]
}

func (p globPart) includes(other globPart) bool {
	for i := range p.set {
		if other.set[i]&^p.set[i] != 0 {
			return false
		}
	}
	return !other.star
}
