package config

import (
	"example.com/ebb/policy"
	"example.com/ebb/shadow"
)

// firstCovering gives for each rule the index of the first rule that takes all its keys.
// An index that is not below the rule's own means that no earlier rule does.
//
// Comparing every pair would be slow with thousands of rules. A covering rule matches
// any sample of the names, so the search starts at the first rule that matches one.
func firstCovering(rules []Rule) []int {
	globs, quotas := compileGlobs(rules), make([]policy.Quota, len(rules))
	for i, rule := range rules {
		quotas[i] = policy.Quota{Pattern: policy.Pattern{Glob: rule.Pattern}, Bytes: 1}
	}
	index, _ := policy.NewRules(nil, quotas) // Any glob is valid.
	covering := make([]int, len(rules))
	for i, rule := range rules {
		j := max(index.Match(0, globs[i].SampleName(), shadow.TypeUnknown).Quota, 0)
		for ; j < i; j++ {
			if rules[j].coversDB(rule) && globs[j].Covers(globs[i]) {
				break
			}
		}
		covering[i] = j
	}
	return covering
}

func compileGlobs(rules []Rule) []*policy.Glob {
	globs := make([]*policy.Glob, len(rules))
	for i, rule := range rules {
		globs[i] = policy.NewGlob(rule.Pattern)
	}
	return globs
}
