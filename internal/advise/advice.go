package advise

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/ebb/internal/checkup"
	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
)

// An advice is a set of keys that are not cache, and whether rules for them are safe to give.
type advice struct {
	preset.Found
	verdict preset.Verdict
}

func (a advice) protects() bool { return a.verdict == preset.Fits && !a.Guess }

func (a advice) risk() checkup.Risk { return checkup.NewRisk(a.Found, a.verdict) }

// judge measures the rules for all that was found, against the memory that the plan's policy
// could evict under the user's own rules.
func (p *plan) judge() {
	eviction := policy.Config{Policy: policy.Policy(p.policy), Rules: p.keys.rules.Rules}
	evictable := p.keys.sample.Keys(func(key preset.Key) bool {
		return eviction.MayEvict(eviction.Rules.Match(key.DB, key.Name, key.Type), key.HasTTL, true)
	})
	judge := preset.NewJudge(evictable, &p.keys.recognizer, p.room())
	p.advised = make([]advice, len(p.found))
	var smallestFirst []*advice
	for i, found := range p.found {
		p.advised[i] = advice{Found: found}
		smallestFirst = append(smallestFirst, &p.advised[i])
	}
	slices.SortStableFunc(smallestFirst, func(a, b *advice) int { return cmp.Compare(a.Bytes, b.Bytes) })
	for _, a := range smallestFirst {
		a.verdict = judge.Admit(a.Setting(), a.Rules())
	}
}

// room is about what the budget will be. Which one is chosen depends on the verdicts.
func (p *plan) room() int64 {
	switch memory := p.server.Memory; {
	case p.Config.Budget != config.Budget{}:
		budget, _ := p.sizes()
		return budget
	case memory.Limit == 0:
		return roundUp(withHeadroom(memory.Allocated), budgetStep)
	default:
		return int64(budgetShare * float64(memory.Limit))
	}
}

// exposesState reports whether keys that are not cache take too much of the evictable memory to get a rule.
func (p *plan) exposesState() bool {
	return slices.ContainsFunc(p.advised, func(a advice) bool { return a.verdict == preset.TooLarge })
}

// unruledNotes say which keys got no rule, and why.
func (p *plan) unruledNotes(described []Found) (notes []string) {
	for i, a := range p.advised {
		if a.verdict != preset.Fits {
			notes = append(notes, sentence(fmt.Sprintf("no rule is advised for %s. Fix: %s", described[i].label(), a.risk().Fix())))
		}
	}
	return notes
}
