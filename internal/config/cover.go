package config

import (
	"regexp"
	"unicode/utf8"

	"example.com/ebb/policy"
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

func parseGlob(pattern string) (g glob) {
	// Redis matches bytes, and package regexp would match runes.
	ascii := []byte(pattern)
	for i, c := range ascii {
		if c >= utf8.RuneSelf {
			ascii[i] = 'x'
		}
	}
	for _, span := range partSyntax.FindAllIndex(ascii, -1) {
		text := pattern[span[0]:span[1]]
		part, matcher := globPart{star: text == "*"}, policy.NewGlob(text)
		for c := range 256 {
			if matcher.Match([]byte{byte(c)}) {
				part.set[c/64] |= 1 << (c % 64)
			}
		}
		g = append(g, part)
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
