package app

import (
	"github.com/rs/zerolog"

	"example.com/ebb/internal/config"
	"example.com/ebb/internal/keyspace"
	"example.com/ebb/policy"
	"example.com/ebb/proxy"
)

// This file translates the settings into each part's own terms.

func keyspaceSettings(c *config.Config) (s keyspace.Settings, err error) {
	for _, quota := range c.Quotas {
		s.HardQuotas = append(s.HardQuotas, quota.Hard)
	}
	s.MaxKeys = c.MaxTrackedKeys
	s.Policy, err = c.Eviction()
	return s, err
}

func expiry(c *config.Config) policy.Expiry {
	return policy.Expiry{Strategy: policy.Strategy(c.ExpireStrategy), Hz: c.Hz, Effort: c.ExpireEffort}
}

func proxyOptions(c *config.Config) proxy.Options {
	return proxy.Options{
		PrivateConnections: !c.ShareConnections,
		Unprotected:        !c.ProtectedMode,
		Threads:            c.Threads,
		MaxValueBytes:      c.MaxValueBytes,
		IdleTimeout:        c.IdleTimeout,
	}
}

// describeBudget adds to a log line what ebb has been told to hold.
func describeBudget(c *config.Config) func(*zerolog.Event) {
	return func(line *zerolog.Event) {
		line.Stringer("maxmemory", c.Budget).Str("policy", c.Policy).
			Int("protect_rules", len(c.Protect)).Int("quotas", len(c.Quotas)).Bool("dry_run", c.DryRun)
	}
}
