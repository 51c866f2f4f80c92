package config

import (
	"errors"
	"slices"

	"example.com/ebb/internal/insight/rebuild"
	"example.com/ebb/policy"
)

// The values of the setting minimize.
const (
	MinimizeMisses = "misses"
	MinimizeTime   = "time"
)

// ParseMinimize reads a value of minimize.
func ParseMinimize(text string) (string, error) { return oneOf(MinimizeMisses, MinimizeTime)(text) }

// ParseRebuildTime reads GLOB=DURATION. The unit is required, since a bare number
// is as likely to mean milliseconds as seconds.
func ParseRebuildTime(text string) (rebuild.Rule, error) {
	glob, after, err := splitTimedGlob(text, "report:*=250ms")
	if err != nil {
		return rebuild.Rule{}, err
	}
	duration, ok := parseTimeWithUnit(after)
	if !ok {
		return rebuild.Rule{}, errors.New("want a time with its unit after the =, such as 250ms or 2s")
	}
	return rebuild.Rule{Glob: glob, Time: duration}, nil
}

// noticeRebuild points out settings on rebuild times that are probably not what was meant.
func (c *Config) noticeRebuild() {
	for _, rule := range c.RebuildTimes {
		c.noticePattern(rule.Glob)
	}
	adaptive := func(quota Rule) bool { return policy.Policy(quota.Policy).Adaptive() }
	if c.Minimize == MinimizeTime && !policy.Policy(c.Policy).Adaptive() && !slices.ContainsFunc(c.Quotas, adaptive) {
		c.notice("minimize time has no effect under %s; choose volatile-adaptive or allkeys-adaptive", c.Policy)
	}
}

// ParsePattern reads a value of protect, evict-last or cache.
func ParsePattern(text string) (Rule, error) { return patternForm.parse(text) }
