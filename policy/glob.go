package policy

import (
	"runtime"
	"strings"
)

// A Glob is a compiled pattern that matches what it would in Redis's KEYS. Every
// string is a valid pattern. Matching takes at worst the product of the two
// lengths.
type Glob struct {
	pattern string
	steps   []step
	// tail is the index of the first step after the last star, or 0 if there is no star.
	tail int
}

// A step matches one byte of a set, or if star, any run of bytes.
type step struct {
	set     [4]uint64
	star    bool
	literal bool // the set is just this byte
	char    byte
}

func (s *step) add(c byte)      { s.set[c/64] |= 1 << (c % 64) }
func (s *step) has(c byte) bool { return s.set[c/64]&(1<<(c%64)) != 0 }

func (s *step) invert() {
	for i := range s.set {
		s.set[i] = ^s.set[i]
	}
}

// NewGlob compiles a pattern.
func NewGlob(pattern string) *Glob {
	g := &Glob{pattern: pattern}
	for rest := pattern; rest != ""; {
		var s step
		c := rest[0]
		rest = rest[1:]
		switch c {
		case '*':
			s.star = true
			g.tail = len(g.steps) + 1
		case '?':
			s.invert()
		case '[':
			s, rest = parseClass(rest)
		default:
			if c == '\\' && rest != "" {
				c, rest = rest[0], rest[1:]
			}
			s.add(c)
			s.literal, s.char = true, c
		}
		g.steps = append(g.steps, s)
	}
	return g
}

// parseClass reads what follows a "[". As in Redis, the class ends at the first
// "]" that is neither escaped nor the end of a range, or else with the pattern.
func parseClass(p string) (s step, rest string) {
	negated := p != "" && p[0] == '^'
	if negated {
		p = p[1:]
	}
	for p != "" && p[0] != ']' {
		switch {
		case p[0] == '\\' && len(p) >= 2:
			s.add(p[1])
			p = p[2:]
		case len(p) >= 3 && p[1] == '-':
			from, to := asChar(p[0]), asChar(p[2])
			for c := min(from, to); c <= max(from, to); c++ {
				s.add(byte(c))
			}
			p = p[3:]
		default:
			s.add(p[0])
			p = p[1:]
		}
	}
	if negated {
		s.invert()
	}
	return s, p[min(1, len(p)):]
}

// asChar is a byte's value as a C char, by which Redis orders the ends of a
// range. Redis is taken to run on the same kind of machine as ebb.
func asChar(c byte) int {
	if runtime.GOARCH == "arm64" && runtime.GOOS == "linux" {
		return int(c)
	}
	return int(int8(c))
}

// String is the pattern.
func (g *Glob) String() string { return g.pattern }

// Match reports whether KEYS would list the name.
func (g *Glob) Match(name []byte) bool {
	if len(name) == 0 {
		// Redis lets no star match the empty name, but does not match "*" at all.
		return g.pattern == "" || g.pattern == "*"
	}
	// Each step of the tail takes one byte, so the tail can only match the name's end.
	head, tail := g.steps[:g.tail], g.steps[g.tail:]
	split := len(name) - len(tail)
	if split < 0 {
		return false
	}
	for i := range tail {
		if !tail[i].has(name[split+i]) {
			return false
		}
	}
	return matchSteps(head, name[:split])
}

func matchSteps(steps []step, name []byte) bool {
	// Only the latest star ever needs to take more: it can absorb whatever an
	// earlier one might have.
	at, retryStep, retryByte := 0, -1, 0
	for i := 0; i < len(name); {
		switch {
		case at < len(steps) && steps[at].star:
			at++
			if at == len(steps) {
				return true
			}
			retryStep, retryByte = at, i
		case at < len(steps) && steps[at].has(name[i]):
			at++
			i++
		case retryStep >= 0:
			retryByte++
			at, i = retryStep, retryByte
		default:
			return false
		}
	}
	for at < len(steps) && steps[at].star {
		at++
	}
	return at == len(steps)
}

// plainPrefix returns what precedes the star of a pattern that is plain bytes and then
// one star, and for any other pattern nothing.
func plainPrefix(pattern string) string {
	prefix, starred := strings.CutSuffix(pattern, "*")
	if !starred || strings.ContainsAny(prefix, `*?[\`) {
		return ""
	}
	return prefix
}

// literals lists the runs of plain bytes, all of which a matching name contains.
func (g *Glob) literals() []string {
	var runs []string
	var run []byte
	for i, s := range g.steps {
		if s.literal {
			run = append(run, s.char)
		}
		if len(run) > 0 && (!s.literal || i == len(g.steps)-1) {
			runs, run = append(runs, string(run)), nil
		}
	}
	return runs
}
