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
