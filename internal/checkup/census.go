package checkup

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/preset"
	"example.com/ebb/policy"
)

const (
	// riskMemory is how long a risk is reported after it was last seen. Its keys
	// may be gone for the very reason that they were at risk.
	riskMemory = 10 * time.Minute
	maxRisks   = 256
)

// A Census works out what one set of settings protects and what it leaves at risk.
// It is fed the keys in passes, each ended by Finish. It is for one goroutine.
type Census struct {
	config   *config.Config
	eviction policy.Config
	extents  []config.Protection
	// uses has an item for each of the user's rules, and useOf the index there of each
	// compiled rule: those of a preset share one.
	uses  []RuleUse
	useOf []int
	risks map[riskID]Risk
	// defaultTTLs are the patterns of default-ttl.
	defaultTTLs policy.Patterns

	// The rest belongs to the present pass.
	keys       int64
	recognizer preset.Recognizer
	// expiring takes a key to be at risk if it is to get a default TTL.
	expiring preset.Recognizer
	sample   preset.Sample
	// protectedBytes is by quota.
	protectedBytes []int64
	matches        []int
}

// A RuleUse is a protect rule or a whole preset, and what it protects. A key counts
// for every rule that matches it.
type RuleUse struct {
	config.Rule
	Keys, Bytes int64
	// Matched reports that a key has matched, in this pass or ever before.
	Matched bool
}

// Protection is the result of a pass.
type Protection struct {
	Rules []RuleUse
	// Risks has those with the most keys first.
	Risks []Risk
	// Expiring are the keys that are not cache, and that default-ttl is about to give a TTL.
	Expiring []Risk
	// Unheld are the quotas that are not hard, and that protection defeats.
	Unheld []config.Rule
	// Keys counts the keys of the pass, and Complete reports that Redis has no others.
	Keys     int64
	Complete bool
}

// NewCensus begins the first pass.
func NewCensus(c *config.Config) (*Census, error) {
	eviction, err := c.Eviction()
	census := &Census{
		config: c, eviction: eviction, extents: c.QuotaProtection(),
		risks: map[riskID]Risk{}, protectedBytes: make([]int64, len(c.Quotas)),
	}
	if err != nil {
		return nil, err
	}
	census.uses, census.useOf = ruleUses(c)
	var patterns []policy.Pattern
	for _, rule := range c.DefaultTTLs {
		patterns = append(patterns, policy.Pattern{Glob: rule.Glob})
	}
	census.defaultTTLs, err = policy.NewPatterns(patterns)
	return census, err
}

// Uncounted is the Protection of settings before any key has been seen.
func Uncounted(c *config.Config) Protection {
	uses, _ := ruleUses(c)
	return Protection{Rules: uses}
}

func ruleUses(c *config.Config) (uses []RuleUse, useOf []int) {
	for i, rule := range c.Protect {
		switch {
		case rule.Preset == "":
			uses = append(uses, RuleUse{Rule: rule})
		case i == 0 || c.Protect[i-1].Preset != rule.Preset:
			uses = append(uses, RuleUse{Rule: config.Rule{Preset: rule.Preset, DB: config.AnyDB}})
		}
		useOf = append(useOf, len(uses)-1)
	}
	return uses, useOf
}

// Add counts a key, whose AtRisk it works out itself.
func (c *Census) Add(key preset.Key) {
	c.keys++
	match := c.eviction.Rules.Match(key.DB, key.Name, key.Type)
	key.AtRisk = atRisk(c.eviction, match, key.HasTTL, c.hasBudget())
	c.recognizer.Add(key)
	c.sample.Add(key)
	if len(c.config.DefaultTTLs) > 0 {
		_, named := c.defaultTTLs.First(key.DB, key.Name)
		key.AtRisk = named && !key.HasTTL && !match.Protected
		c.expiring.Add(key)
	}
	if !match.Protected {
		return
	}
	if match.Quota != policy.Overall {
		c.protectedBytes[match.Quota] += key.Bytes
	}
	c.matches = c.eviction.Rules.AppendProtecting(c.matches[:0], key.DB, key.Name, key.Type)
	for n, rule := range c.matches {
		if n == 0 || c.useOf[rule] != c.useOf[c.matches[n-1]] {
			use := &c.uses[c.useOf[rule]]
			use.Keys, use.Bytes, use.Matched = use.Keys+1, use.Bytes+key.Bytes, true
		}
	}
}

func (c *Census) hasBudget() bool { return c.config.Budget != config.Budget{} }

// Matched takes note of compiled rules that have matched keys which no pass may see.
func (c *Census) Matched(rules []int) {
	for _, rule := range rules {
		if rule < len(c.useOf) {
			c.uses[c.useOf[rule]].Matched = true
		}
	}
}

// Finish ends a pass and begins the next. The budget is in bytes, or 0 if there is none.
func (c *Census) Finish(now time.Time, complete bool, budget int64) Protection {
	for _, risk := range Risks(c.recognizer.Found()) {
		c.remember(risk, now)
	}
	maps.DeleteFunc(c.risks, func(_ riskID, r Risk) bool { return now.Sub(r.seen) > riskMemory })
	p := Protection{Rules: slices.Clone(c.uses), Expiring: Risks(c.expiring.Found()), Keys: c.keys, Complete: complete}
	if len(c.risks) > 0 {
		p.Risks = judged(distinct(c.risks), c.judge(budget))
	}
	slices.SortStableFunc(p.Risks, func(a, b Risk) int { return cmp.Or(cmp.Compare(b.Keys, a.Keys), cmp.Compare(a.What(), b.What())) })
	for i, quota := range c.config.Quotas {
		if !quota.Hard && (c.extents[i] == config.ProtectsAll || c.protectedBytes[i] > quota.Bytes) {
			p.Unheld = append(p.Unheld, quota)
		}
	}

	c.keys, c.recognizer, c.sample = 0, preset.Recognizer{}, preset.Sample{}
	c.expiring = preset.Recognizer{}
	clear(c.protectedBytes)
	for i := range c.uses {
		c.uses[i].Keys, c.uses[i].Bytes = 0, 0
	}
	return p
}

// judge measures rules against what can be evicted now. Without a budget, the quotas are all the room.
func (c *Census) judge(budget int64) *preset.Judge {
	if budget == 0 {
		for _, quota := range c.config.Quotas {
			budget += quota.Bytes
		}
	}
	evictable := c.sample.Keys(func(key preset.Key) bool {
		return c.eviction.MayEvict(c.eviction.Rules.Match(key.DB, key.Name, key.Type), key.HasTTL, c.hasBudget())
	})
	return preset.NewJudge(evictable, &c.recognizer, budget)
}

func (c *Census) remember(r Risk, now time.Time) {
	if _, known := c.risks[r.riskID]; known || len(c.risks) < maxRisks {
		r.seen = now
		c.risks[r.riskID] = r
	}
}
