package checkup

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/internal/units"
	"example.com/ebb/policy"
)

// AtRisk reports whether a key may be evicted like any cache entry: the policy may take it,
// and no rule protects it or has it evicted last.
func AtRisk(eviction policy.Config, key preset.Key, hasBudget bool) bool {
	return atRisk(eviction, eviction.Rules.Match(key.DB, key.Name, key.Type), key.HasTTL, hasBudget)
}

func atRisk(eviction policy.Config, match policy.Match, hasTTL, hasBudget bool) bool {
	return match.Rank != policy.RankLast && eviction.MayEvict(match, hasTTL, hasBudget)
}

// A Risk is a set of keys that are not cache, and that the policy may evict. It names
// them by a preset or a glob, and never by a whole name with an id in it.
type Risk struct {
	riskID
	// Keys is a lower bound.
	Keys int64

	seen time.Time
	// bytes is the size of the keys. That of sighted ones is unknown, and they are judged last.
	bytes int64
	// rules match the keys and belong in setting, if the verdict is that they fit.
	rules   []preset.Rule
	setting preset.Setting
	verdict preset.Verdict
	// example is the name of a sighted key.
	example string
}

type riskID struct {
	Kind preset.Kind
	// Framework and Preset are set for a framework's keys, and Glob and perhaps Type for others.
	Framework, Preset, Glob, Type string
	// Sighted reports that the keys were told by what clients do with them.
	Sighted bool
}

// Risks lists those of a recognizer's finds that have keys at risk.
func Risks(finds []preset.Found) (risks []Risk) {
	for _, found := range finds {
		if found.AtRiskKeys > 0 {
			risks = append(risks, NewRisk(found, preset.Fits))
		}
	}
	return risks
}

// NewRisk describes a find's keys that are at risk, given the verdict on its rules.
func NewRisk(found preset.Found, verdict preset.Verdict) Risk {
	r := Risk{
		riskID: riskID{Kind: found.Kind, Glob: found.Rule.Glob, Type: found.Rule.Type},
		Keys:   found.AtRiskKeys, bytes: found.Bytes, rules: found.Rules(), setting: found.Setting(), verdict: verdict,
	}
	if found.Framework != "" {
		r.Framework, r.Preset = found.Framework, found.Preset.String()
	}
	return r
}

// Finding reports the risk.
func (r Risk) Finding(plan Plan) Finding {
	return Finding{
		ID: idAtRisk, Severity: Warning, subject: r.What() + r.Preset + r.Glob + r.Type, Fix: r.Fix(),
		Problem: fmt.Sprintf("%sebb may evict %s in whole or in part, since %s or more of their keys have no rule", plan.when(), r.What(), units.Count(r.Keys)),
	}
}

// nameless reports a glob that is a bare star, because the names are all id.
func (r Risk) nameless() bool { return r.Glob == "*" && r.Type == "" }

// What says which keys are at risk.
func (r Risk) What() string {
	kinds := map[preset.Kind]string{preset.Queue: "queues", preset.Lock: "locks", preset.Session: "sessions", preset.Tags: "tag sets"}
	switch {
	case strings.Contains(r.Framework, "'s "): // such as Django's sessions
		return r.Framework
	case r.Framework != "":
		return fmt.Sprintf("%s's %s", r.Framework, kinds[r.Kind])
	case r.verdict != preset.Fits:
		return "what look like " + kinds[r.Kind]
	case r.Glob == "*" && r.Type != "":
		return fmt.Sprintf("what look like %s, of type %s", kinds[r.Kind], r.Type)
	case !r.Sighted:
		return fmt.Sprintf(`what look like %s, "%s"`, kinds[r.Kind], r.Glob)
	}
	what := "queues that clients pop from"
	if r.Kind == preset.Lock {
		what = "keys that clients hold as locks"
	}
	if !r.nameless() {
		what += `, "` + r.Glob + `"`
	}
	return what
}

// Fix says how to keep the keys. It names no rule that covers most of the evictable memory.
func (r Risk) Fix() string {
	switch {
	case r.verdict == preset.TooLarge:
		return "no rule is safe, since they take too much of the memory that can be evicted; " +
			"if they pile up, have them expire, and if they must all stay, give them a Redis of their own"
	case r.verdict == preset.TooWide, r.nameless():
		return "give them a prefix of their own, and add that to " + string(r.setting) + "; no rule tells their present names from the cache's"
	case r.setting == preset.ProtectPreset:
		return "add " + r.Preset + " to protect-preset"
	}
	var spelled []string
	for _, rule := range r.rules {
		spelled = append(spelled, spellRule(rule))
	}
	return fmt.Sprintf("unless they are cache, add %s to %s", strings.Join(spelled, ", "), r.setting)
}

// spellRule writes a rule as an item of a list in the config file.
func spellRule(rule preset.Rule) string {
	if rule.Type != "" && preset.HasStar(rule.Glob) {
		return fmt.Sprintf("{pattern: %q, type: %s}", config.Spell(rule.Glob), rule.Type)
	}
	return fmt.Sprintf("%q", config.Spell(rule.Glob))
}

// judged gives each risk its verdict. It drops sighted locks that no rule fits: keys that are
// set with NX and take most of the memory, or are named like all the rest, are cache.
func judged(risks []Risk, judge *preset.Judge) []Risk {
	slices.SortFunc(risks, func(a, b Risk) int {
		return cmp.Or(cmp.Compare(a.bytes, b.bytes), cmp.Compare(a.Glob, b.Glob), cmp.Compare(a.What(), b.What()))
	})
	for i := range risks {
		if !risks[i].nameless() {
			risks[i].verdict = judge.Admit(risks[i].setting, risks[i].rules)
		}
	}
	return slices.DeleteFunc(risks, func(r Risk) bool { return r.Sighted && r.Kind == preset.Lock && r.verdict != preset.Fits })
}

// distinct lists the risks, with one for keys that were both sighted and recognised. That is
// the recognised one, unless it is a guess and a pop has proved more.
func distinct(risks map[riskID]Risk) []Risk {
	list := slices.Collect(maps.Values(risks))
	dropped := map[riskID]bool{}
	for _, recognized := range list {
		if recognized.Sighted {
			continue
		}
		matches := recognized.nameMatcher()
		for _, sighted := range list {
			switch {
			case !sighted.Sighted || !matches(sighted.example):
			case sighted.setting != preset.Protect || recognized.setting != preset.EvictLast:
				dropped[sighted.riskID] = true
			case sighted.Glob == recognized.Glob:
				dropped[recognized.riskID] = true
			}
		}
	}
	return slices.DeleteFunc(list, func(r Risk) bool { return dropped[r.riskID] })
}

// nameMatcher returns a test of whether the risk's rules know a name.
func (r Risk) nameMatcher() func(name string) bool {
	var globs []*policy.Glob
	for _, rule := range r.rules {
		if rule.Glob != "*" { // Such a rule goes by type, and says nothing of a name.
			globs = append(globs, policy.NewGlob(rule.Glob))
		}
	}
	return func(name string) bool {
		return slices.ContainsFunc(globs, func(g *policy.Glob) bool { return g.Match([]byte(name)) })
	}
}
