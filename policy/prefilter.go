package policy

import "slices"

// maxLiteralBytes bounds the prefilter's size, whatever the patterns'.
const maxLiteralBytes = 48

// A prefilter narrows many globs down to the few that may match a name, in one pass
// over it. Each glob gives a literal, a run of bytes that every match contains, and
// an Aho-Corasick automaton looks for all literals at once.
type prefilter struct {
	// column maps the bytes that occur in no literal to 0, to keep rows short.
	column [256]uint16
	width  int
	// next has a row of width for each state, and holds the offsets of rows,
	// negated where the state ends a literal.
	next []int32
	// found has, by state, the globs whose literal ends there. At state 0 are the
	// globs with no literal.
	found [][]int
}

func newPrefilter(globs []*Glob) *prefilter {
	literals := chooseLiterals(globs)
	s := &prefilter{width: 1, found: make([][]int, 1)}
	for _, literal := range literals {
		for _, c := range []byte(literal) {
			if s.column[c] == 0 {
				s.column[c] = uint16(s.width)
				s.width++
			}
		}
	}
	s.next = make([]int32, s.width)
	for i, literal := range literals {
		s.addLiteral(i, literal)
	}
	s.addFallbacks()
	for i, state := range s.next {
		s.next[i] *= int32(s.width)
		if len(s.found[state]) > 0 {
			s.next[i] = -s.next[i]
		}
	}
	s.packFound()
	return s
}

// packFound moves all lists of globs into one array, so that fewer cache lines hold them.
func (s *prefilter) packFound() {
	all := slices.Concat(s.found...)
	for state, globs := range s.found {
		s.found[state], all = all[:len(globs)], all[len(globs):]
	}
}

// chooseLiterals takes from each glob the literal that the fewest globs share, and
// of those the longest.
func chooseLiterals(globs []*Glob) []string {
	shared := map[string]int{}
	for _, g := range globs {
		for _, run := range g.literals() {
			shared[run]++
		}
	}
	literals := make([]string, len(globs))
	for i, g := range globs {
		best := ""
		for _, run := range g.literals() {
			rarer := shared[run] < shared[best]
			asRareAndLonger := shared[run] == shared[best] && len(run) > len(best)
			if best == "" || rarer || asRareAndLonger {
				best = run
			}
		}
		literals[i] = best[max(len(best)-maxLiteralBytes, 0):]
	}
	return literals
}

func (s *prefilter) addLiteral(glob int, literal string) {
	state := 0
	for _, c := range []byte(literal) {
		edge := state*s.width + int(s.column[c])
		if s.next[edge] == 0 {
			s.next[edge] = int32(len(s.found))
			s.next, s.found = append(s.next, make([]int32, s.width)...), append(s.found, nil)
		}
		state = int(s.next[edge])
	}
	s.found[state] = append(s.found[state], glob)
}

// addFallbacks turns the trie of literals into an automaton: where a state has no
// edge, it borrows that of its longest proper suffix.
func (s *prefilter) addFallbacks() {
	type visit struct{ state, suffix int }
	for queue := []visit{{}}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		if v.suffix != 0 {
			s.found[v.state] = append(s.found[v.state], s.found[v.suffix]...)
			slices.Sort(s.found[v.state])
		}
		for c := range s.width {
			var borrowed int32
			if v.state != 0 {
				borrowed = s.next[v.suffix*s.width+c]
			}
			if edge := &s.next[v.state*s.width+c]; *edge == 0 {
				*edge = borrowed
			} else {
				queue = append(queue, visit{int(*edge), int(borrowed)})
			}
		}
	}
}

// states appends, once each, the states whose found globs may match name.
func (s *prefilter) states(dst []int32, name []byte) []int32 {
	dst = append(dst, 0)
	row := int32(0)
	for _, c := range name {
		row = s.next[int(row)+int(s.column[c])]
		if row < 0 {
			row = -row
			if state := row / int32(s.width); !slices.Contains(dst, state) {
				dst = append(dst, state)
			}
		}
	}
	return dst
}
