package policy

import "math/bits"

// Covers reports whether g matches every name that narrow does. It compares the two
// step by step, so it wrongly says no for odd pairs such as "?*" and "*a". A yes is always right.
func (g *Glob) Covers(narrow *Glob) bool {
	// covered[n] is whether the steps so far cover the first n of narrow.
	covered := make([]bool, len(narrow.steps)+1)
	covered[0] = true
	for i := range g.steps {
		s := &g.steps[i]
		if s.star {
			for n := range narrow.steps {
				covered[n+1] = covered[n+1] || covered[n]
			}
			continue
		}
		for n := len(narrow.steps) - 1; n >= 0; n-- {
			covered[n+1] = covered[n] && s.includes(&narrow.steps[n])
		}
		covered[0] = false
	}
	return covered[len(narrow.steps)]
}

// Overlaps reports whether some name matches both globs.
func (g *Glob) Overlaps(other *Glob) bool {
	ours, theirs := g.steps, other.steps
	// reached[j] is whether some text takes g to step i, and other to step j.
	reached, next := make([]bool, len(theirs)+1), make([]bool, len(theirs)+1)
	reached[0] = true
	for i := 0; ; i++ {
		star := isStar(ours, i)
		for j := range theirs {
			if reached[j] && (star || theirs[j].star) {
				reached[j+1] = true
			}
		}
		if i == len(ours) {
			return reached[len(theirs)]
		}
		clear(next)
		for j, ok := range reached {
			switch {
			case !ok:
			case star || isStar(theirs, j):
				next[j] = true
			case j < len(theirs) && ours[i].overlaps(&theirs[j]):
				next[j+1] = true
			}
		}
		reached, next = next, reached
	}
}

// SampleName returns a name that g matches, if it matches any. Where there is a
// choice it takes the highest byte, which other patterns are unlikely to name.
func (g *Glob) SampleName() []byte {
	name := make([]byte, len(g.steps))
	for i := range g.steps {
		name[i] = 0xff
		for word, set := range g.steps[i].set {
			if set != 0 {
				name[i] = byte(word*64 + bits.Len64(set) - 1)
			}
		}
	}
	return name
}

func isStar(steps []step, i int) bool { return i < len(steps) && steps[i].star }

// includes reports whether s, which is no star, matches all that other does.
func (s *step) includes(other *step) bool {
	for i := range s.set {
		if other.set[i]&^s.set[i] != 0 {
			return false
		}
	}
	return !other.star
}

// overlaps reports whether some byte matches both steps, of which neither is a star.
func (s *step) overlaps(other *step) bool {
	for i := range s.set {
		if s.set[i]&other.set[i] != 0 {
			return true
		}
	}
	return false
}
