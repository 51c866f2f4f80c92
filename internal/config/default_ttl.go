package config

import (
	"errors"
	"time"
)

// A DefaultTTL is one item of default-ttl.
type DefaultTTL struct {
	Glob string
	TTL  time.Duration
}

// parseDefaultTTL reads GLOB=DURATION, where a bare number is seconds as in EXPIRE.
func parseDefaultTTL(text string) (DefaultTTL, error) {
	glob, after, err := splitTimedGlob(text, "tmp:*=24h")
	if err != nil {
		return DefaultTTL{}, err
	}
	ttl, err := parseDuration(after)
	if err != nil || ttl < time.Millisecond {
		return DefaultTTL{}, errors.New("want a time of 1ms or more after the =, such as 90s, 24h or 7d")
	}
	return DefaultTTL{Glob: glob, TTL: ttl}, nil
}

// noticeDefaultTTLs points out items that are probably not what was meant.
func (c *Config) noticeDefaultTTLs() {
	var rules []Rule
	for _, rule := range c.DefaultTTLs {
		c.noticePattern(rule.Glob)
		rules = append(rules, Rule{Pattern: rule.Glob, DB: AnyDB})
	}
	for i, j := range firstCovering(rules) {
		if j < i {
			c.notice("the default-ttl %q never applies, since %q comes first and takes all its keys; put the narrower first",
				rules[i].Pattern, rules[j].Pattern)
		}
	}
}
