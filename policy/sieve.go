package policy

// maxClueBytes bounds the sieve's size, whatever the patterns'.
const maxClueBytes = 48

// A sieve narrows many globs down to the few that may match a name, in one pass
// over it. Each glob gives a clue, a run of bytes that every match contains, and
// an Aho-Corasick automaton looks for all clues at once.
type sieve struct {
	// column maps the bytes that occur in no clue to 0, to keep rows short.
	column [256]uint16
	width  int
	// next has a row of width for each state, and holds the offsets of rows,
	// negated where the state ends a clue.
	next []int32
	// found has, by state, the globs whose clue ends there. At state 0 are the
	// globs with no clue.
	found [][]int
}

func newSieve(globs []*Glob) *sieve {
	clues := chooseClues(globs)
	s := &sieve{width: 1, found: make([][]int, 1)}
	for _, clue := range clues {
		for _, c := range []byte(clue) {
			if s.column[c] == 0 {
				s.column[c] = uint16(s.width)
				s.width++
			}
		}
	}
	s.next = make([]int32, s.width)
	for i, clue := range clues {
		s.addClue(i, clue)
	}
	s.addFallbacks()
	for i, state := range s.next {
		s.next[i] *= int32(s.width)
		if len(s.found[state]) > 0 {
			s.next[i] = -s.next[i]
		}
	}
	return s
}

// chooseClues takes from each glob the literal that the fewest globs share, and
// of those the longest.
func chooseClues(globs []*Glob) []string {
	shared := map[string]int{}
	for _, g := range globs {
		for _, run := range g.literals() {
			shared[run]++
		}
	}
	clues := make([]string, len(globs))
	for i, g := range globs {
		best := ""
		for _, run := range g.literals() {
			if best == "" || shared[run] < shared[best] || shared[run] == shared[best] && len(run) > len(best) {
				best = run
			}
		}
		clues[i] = best[max(len(best)-maxClueBytes, 0):]
	}
	return clues
}

func (s *sieve) addClue(glob int, clue string) {
	state := 0
	for _, c := range []byte(clue) {
		edge := state*s.width + int(s.column[c])
		if s.next[edge] == 0 {
			s.next[edge] = int32(len(s.found))
			s.next, s.found = append(s.next, make([]int32, s.width)...), append(s.found, nil)
		}
		state = int(s.next[edge])
	}
	s.found[state] = append(s.found[state], glob)
}

// addFallbacks turns the trie of clues into an automaton: where a state has no
// edge, it borrows that of its longest proper suffix.
func (s *sieve) addFallbacks() {
	type visit struct{ state, suffix int }
	for queue := []visit{{}}; len(queue) > 0; queue = queue[1:] {
		v := queue[0]
		if v.suffix != 0 {
			s.found[v.state] = append(s.found[v.state], s.found[v.suffix]...)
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

// sift sets the bit of every glob that may match name.
func (s *sieve) sift(name []byte, maybe []uint64) {
	mark := func(state int) {
		for _, glob := range s.found[state] {
			maybe[glob/64] |= 1 << (glob % 64)
		}
	}
	mark(0)
	row := int32(0)
	for _, c := range name {
		if row = s.next[int(row)+int(s.column[c])]; row < 0 {
			row = -row
			mark(int(row) / s.width)
		}
	}
}
