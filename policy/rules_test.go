package policy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/ebb/shadow"
)

// rules protects some globs, and gives each of the others a quota.
func rules(tb testing.TB, protect []string, limited ...string) *Rules {
	var patterns []Pattern
	for _, glob := range protect {
		patterns = append(patterns, Pattern{Glob: glob})
	}
	var quotas []Quota
	for _, glob := range limited {
		quotas = append(quotas, Quota{Pattern: Pattern{Glob: glob}, Bytes: 1000})
	}
	return compile(tb, patterns, quotas)
}

func compile(tb testing.TB, protect []Pattern, quotas []Quota) *Rules {
	r, err := NewRules(protect, quotas)
	if err != nil {
		tb.Fatal(err)
	}
	return r
}

func TestRulesAgreeWithTryingEachGlobInTurn(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	anyPattern := func() Pattern {
		p := Pattern{Glob: randomText(random, "aabbcc\xff**?[]\\", 7)}
		if random.IntN(4) == 0 {
			p.DB = new(random.IntN(2))
		}
		return p
	}
	for _, size := range append(slices.Repeat([]int{0, 1, 3, 10, 40}, 8), 300) {
		var protect []Pattern
		var quotas []Quota
		for range size {
			protect, quotas = append(protect, anyPattern()), append(quotas, Quota{Pattern: anyPattern(), Bytes: 1})
		}
		r := compile(t, protect, quotas)
		for range 300 {
			db, name := random.IntN(2), []byte(randomText(random, "abcd\xff", 8))
			matches := func(m matcher) bool { return (m.db == anyDatabase || m.db == db) && m.glob.Match(name) }
			by := slices.IndexFunc(r.matchers[:size], matches)
			want := Match{Protected: by >= 0, ProtectedBy: max(by, 0), Quota: slices.IndexFunc(r.matchers[size:], matches)}
			equal(t, string(name), r.Match(db, name, shadow.TypeUnknown), want)
		}
	}
}

func TestPrefilterLeavesFewOfAHundredRulesToTry(t *testing.T) {
	for _, shape := range []string{"tenant-#:*", "*:kind-#", "*:sessions:*:#:*"} {
		var globs []string
		for i := range 100 {
			globs = append(globs, strings.Replace(shape, "#", key("", 100+i), 1))
		}
		var maybe []int
		filter := rules(t, globs).prefilter
		for _, state := range filter.states(nil, []byte("tenant-107:sessions:x:107:kind-107")) {
			maybe = append(maybe, filter.found[state]...)
		}
		equal(t, shape, fmt.Sprint(maybe), "[7]")
	}
}

func TestRuleLongerThanItsLiteral(t *testing.T) {
	long := strings.Repeat("ab", maxLiteralBytes)
	r := rules(t, []string{"x" + long + "*"})
	equal(t, "a match", r.Match(0, []byte("x"+long+"!"), shadow.TypeUnknown).Protected, true)
	equal(t, "the literal alone", r.Match(0, []byte("y"+long+"!"), shadow.TypeUnknown).Protected, false)
}

func TestBadRuleIsNamed(t *testing.T) {
	for _, q := range []Quota{
		{Pattern: Pattern{Glob: "bad:*"}},
		{Pattern: Pattern{Glob: "bad:*"}, Bytes: 1, Policy: "lru"},
		{Pattern: Pattern{Glob: "bad:*", DB: new(-1)}, Bytes: 1},
	} {
		if _, err := NewRules(nil, []Quota{q}); err == nil || !strings.Contains(err.Error(), "bad:*") {
			t.Errorf("%+v gave %v", q, err)
		}
	}
}
