package policy

import "fmt"

// MaxSamples bounds Config.Samples, as Redis does.
const MaxSamples = 64

// Config is the part of an Engine that can be replaced while it runs.
type Config struct {
	Policy Policy
	// Samples is the number of keys drawn for each victim. Zero means the
	// DefaultSamples of the policy in question.
	Samples int
	// LFULogFactor is Redis's lfu-log-factor. Zero counts every use.
	LFULogFactor int
	// LFUDecayMinutes is Redis's lfu-decay-time. Zero means no decay.
	LFUDecayMinutes int
	// Rules may be nil, for none.
	Rules *Rules
}

// DefaultConfig is a policy with Redis's defaults and no rules.
func DefaultConfig(p Policy) Config {
	return Config{Policy: p, LFULogFactor: 10, LFUDecayMinutes: 1}
}

// Validate reports the first setting that is out of range.
func (c Config) Validate() error {
	switch {
	case c.Samples < 0 || c.Samples > MaxSamples:
		return fmt.Errorf("maxmemory-samples is %d: use 1 to %d", c.Samples, MaxSamples)
	case c.LFULogFactor < 0:
		return fmt.Errorf("lfu-log-factor is %d: use 0 or more", c.LFULogFactor)
	case c.LFUDecayMinutes < 0:
		return fmt.Errorf("lfu-decay-time is %d: use 0 or more", c.LFUDecayMinutes)
	}
	return c.Policy.validate()
}

// PolicyFor is the policy that evicts for a quota, or for Overall.
func (c Config) PolicyFor(quota int) Policy {
	if quota != Overall && c.Rules.Quotas()[quota].Policy != "" {
		return c.Rules.Quotas()[quota].Policy
	}
	return c.Policy
}

// MayEvict reports whether a key could be a victim: of its quota, or of the overall
// budget if there is one.
func (c Config) MayEvict(m Match, hasTTL, budget bool) bool {
	takes := func(p Policy) bool { return p != NoEviction && (hasTTL || !p.Volatile()) }
	if m.Protected {
		return false
	}
	forBudget := budget && takes(c.Policy)
	forQuota := m.Quota != Overall && takes(c.PolicyFor(m.Quota))
	return forBudget || forQuota
}
